"""The best feasible value and the least violation of one run, against its evaluations."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pymoo_al.compare.axes import add_legend, scale_by_magnitude
from pymoo_al.core.arrays import Array
from pymoo_al.core.report.evaluations import Evaluations
from pymoo_al.core.report.layout import cell, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EARLY = 0.1  # of the run: if all that can be seen happens before, the evaluations go logarithmic
LEAST_SPAN = 1e-4  # of the best value: gains in its last digits must not fill the picture
VISIBLE = 0.01  # of the whole gain


def draw_progress(ax: "Axes", evaluations: Evaluations, trace: Sequence[dict[str, Any]]) -> "Axes":
    goals = evaluations.goals
    n_eval, f, violation = _so_far(evaluations, trace)
    name, shown, lines = printable(goals.objective or ""), goals.sign * f, []
    steps: dict[str, Any] = {"drawstyle": "steps-post", "marker": "o", "markersize": 4}
    ax.set(xlabel="evaluations")
    ax.set_title(_title(evaluations, name, shown[-1], violation[-1]), parse_math=False)
    ax.grid(alpha=0.3)
    if name and np.isfinite(f).any():
        lines += ax.plot(n_eval, shown, label="best feasible", markevery=_changes(f), **steps)
        ax.set_ylabel(name, parse_math=False)
        ax.yaxis.get_major_formatter().set_useOffset(False)  # type: ignore[attr-defined]
        scale_by_magnitude(ax, shown)
        if np.nanmax(f) - np.nanmin(f) < (span := LEAST_SPAN * abs(np.nanmin(f))):
            ax.set_ylim(np.nanmin(shown) - span, np.nanmax(shown) + span)
    if len(goals.ranges.elements):
        right: Any = ax.twinx() if lines else ax
        style = steps | {"color": "C3", "linestyle": "--", "markevery": _changes(violation)}
        lines += right.plot(n_eval, violation, label="least violation", **style)
        right.set_ylabel("violation", color="C3")
        scale_by_magnitude(right, violation)
        if not (violation > 0).any():
            right.set_ylim(-0.05, 1)
        add_legend(right, lines, loc="center right")
        if right is not ax:  # at zero, the violation must not hide the best value
            ax.set_zorder(right.get_zorder() + 1)
            ax.patch.set_visible(False)
    if np.isfinite(f).any():
        is_done = f - f[-1] <= VISIBLE * (np.nanmax(f) - f[-1])
        if n_eval[is_done][0] < EARLY * n_eval[-1]:
            ax.set_xscale("log" if n_eval[0] else "symlog")
    return ax


def _so_far(evaluations: Evaluations, trace: Sequence[dict[str, Any]]) -> tuple[Array, ...]:
    """The count, the best feasible f and the least violation, with NaN before there is one."""
    n_eval, f, violation = (
        evaluations.numbers,
        evaluations.journal.values[:, 0],
        evaluations.violations,
    )
    if (answer := evaluations.ledger.estimate) is not None:  # the best draw is only the luckiest
        tests = [[r[k] for k in ("n_eval", "f", "violation")] for r in trace if "n_draws" in r]
        tests.append([n_eval[-1], answer.values[0], answer.shortfalls.sum()])
        n_eval, f, violation = np.array(tests).T
        return n_eval, np.where(violation == 0, f, np.nan), violation
    least = np.minimum.accumulate(violation)
    best = np.fmin.accumulate(np.where(violation == 0, f, np.nan))
    return n_eval, best, np.where(np.isfinite(least), least, np.nan)


def _changes(curve: Array) -> list[int]:
    return np.flatnonzero(np.isfinite(curve) & (curve != np.append(np.nan, curve[:-1]))).tolist()


def _title(evaluations: Evaluations, name: str, best: float, violation: float) -> str:
    if not evaluations.ledger.feasible:
        return "No feasible point" + f": violation {cell(violation, 3)}" * bool(violation > 0)
    return f"Best feasible {name} = {cell(best)}" if name else "A feasible point was found"
