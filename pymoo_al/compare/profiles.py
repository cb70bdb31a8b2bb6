"""Pictures of a comparison: performance profiles, and the share of runs solved."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pymoo_al.compare.axes import add_legend, axes_or_new, line_style
from pymoo_al.compare.comparison import Comparison
from pymoo_al.compare.scores import Row, grouped
from pymoo_al.core.checks import check_instance, check_option

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FINEST_GAP = 1e-5  # the axis of an f profile is logarithmic in τ - 1 down to about here


def plot_profile(
    comparison: Comparison, metric: str = "evaluations", ax: "Axes | None" = None
) -> "Axes":
    """Draw Dolan and Moré's performance profiles, and return the Axes.

    A curve gives the share of its algorithm's problems on which that is within a ratio τ of the
    best algorithm. Since f may be zero or negative, its ratio is
    `1 + (f - best) / max(1, |best|)`, and all values that reach the target tie.

    Args:
        comparison: The result of `compare`.
        metric: "evaluations" per success, "f_best" or "f_avg".
        ax: Where to draw. By default, in a new figure.
    """
    check_instance("comparison", comparison, Comparison, "the result of compare()")
    check_option("metric", metric, ("evaluations", "f_best", "f_avg"))
    ratios: dict[str, list[float]] = {row["algorithm"]: [] for row in comparison.rows}
    for rows in grouped(comparison.rows, "problem").values():
        for row, ratio in zip(rows, _ratios(rows, metric)):
            ratios[row["algorithm"]].append(ratio)
    largest = max((r for own in ratios.values() for r in own if r < np.inf), default=1.0)
    ax = axes_or_new(ax)
    if metric == "evaluations":
        _draw_shares(ax, ratios, end=2 * largest)
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:,.0f}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ticks = [lead * 10**power for power in range(9) for lead in (1, 2, 5) if largest < 500]
        if ticks:
            ax.set_xticks([tick for tick in ticks if tick <= 2 * largest])
    else:
        gap = max(3 * (largest - 1), 0.01)
        _draw_shares(ax, ratios, end=1 + gap)
        ax.set_xscale("function", functions=(_stretch, _unstretch))
        powers = np.arange(-4, np.floor(np.log10(gap)) + 1)
        marks = [1, *(1 + 10 ** powers[:: 1 + len(powers) // 9])]
        ax.set_xticks(marks, [f"{mark:g}" for mark in marks])
    ax.set(xlabel=f"τ, the ratio to the best algorithm's {metric}", ylabel="share of problems")
    return ax


def plot_solved(comparison: Comparison, ax: "Axes | None" = None) -> "Axes":
    """Draw the share of runs that have reached the target against evaluations; return the Axes.

    Args:
        comparison: The result of `compare`.
        ax: Where to draw. By default, in a new figure.
    """
    check_instance("comparison", comparison, Comparison, "the result of compare()")
    costs = {
        algorithm: [run["n_eval_to_target"] or np.inf for run in runs]
        for algorithm, runs in grouped(comparison.runs, "algorithm").items()
    }
    ax = axes_or_new(ax)
    _draw_shares(ax, costs, end=max(2, *(run["budget"] for run in comparison.runs)))
    ax.set(xscale="log", xlabel="evaluations", ylabel="share of runs solved")
    return ax


def _ratios(rows: list[Row], metric: str) -> list[float]:
    values = np.array([np.inf if row[metric] is None else row[metric] for row in rows])
    if values.min() == np.inf:
        return list(values)
    if metric == "evaluations":
        return list(values / values.min())
    values = np.maximum(values, rows[0]["target"])
    return list(1 + (values - values.min()) / max(1.0, abs(values.min())))


def _draw_shares(ax: "Axes", samples: Mapping[str, list[float]], end: float) -> None:
    """For each name, the share of its values that are at most x, from x = 1 on."""
    lines = []
    for index, (name, sample) in enumerate(samples.items()):
        values = np.sort(sample)
        x = np.unique([1.0, *values[values < np.inf], end])
        shares = np.searchsorted(values, x, side="right") / len(values)
        lines += ax.step(x, shares, where="post", label=name, **line_style(index))
    ax.set(xlim=(1, end), ylim=(-0.02, 1.02))
    ax.grid(alpha=0.3)
    add_legend(ax, lines)


def _stretch(ratio: np.ndarray) -> np.ndarray:
    return np.arcsinh((ratio - 1) / _FINEST_GAP)


def _unstretch(position: np.ndarray) -> np.ndarray:
    return 1 + _FINEST_GAP * np.sinh(position)
