"""Pictures of one run: its progress, its trace, and its population on the feasible region."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.result import Result

from pymoo_al.compare.axes import add_legend, axes_or_new, line_style, scale_by_magnitude
from pymoo_al.compare.meter import constraints_of
from pymoo_al.compare.progress_plot import draw_progress
from pymoo_al.compare.scores import grouped
from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_count, check_option
from pymoo_al.core.evaluation import VALUES
from pymoo_al.core.goals import goals_of
from pymoo_al.core.result import evaluations_of
from pymoo_al.core.space import Space

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELS = 10
_REGION = "#b5dfb0"
# Whether a run has a step of one of these kinds is a matter of its path, and no mistake.
_STEPS = (
    "x0", "known", "fresh", "hop", "cross", "trend", "polish", "redraw", "explore", "restore",
    "repeats", "population",
)  # fmt: skip


def plot_run(
    result: Result,
    quantity: str = "f",
    ax: "Axes | None" = None,
    *,
    against: str = "n_eval",
    step: str | None = None,
) -> "Axes":
    """Draw how a run got to its answer, or one quantity of its `trace`, and return the Axes.

    By default that is the best feasible value against evaluations, with the user's name and sign.
    The least violation so far has an axis on the right.

    Args:
        result: What `minimize` returned for one of this package's algorithms.
        quantity: "f", "violation", "penalty", "multipliers", or a key that the method adds, such
            as a population's "penalties" or a flow's "w". With `step` or `against`, "f" is
            that of the trace's records, and infeasible ones are hollow.
        ax: Where to draw. By default, in a new figure.
        against: The key for the horizontal axis, such as a flow's "t".
        step: Draw only the records with this `step`, such as "population". By default all are
            drawn, and they are joined by lines only if they are of one kind.
    """
    trace = getattr(result, "trace", None)
    if trace is None:
        raise TypeError(
            "result has no trace. It must be what minimize() returned for AugLag, one of its "
            "compositions, Novel or LagrangianFlow."
        )
    if (quantity, against, step) == ("f", "n_eval", None) and (known := evaluations_of(result)):
        return draw_progress(axes_or_new(ax), known, trace)
    if step is not None:
        check_option("step", step, dict.fromkeys([*_STEPS, *_by_step(trace)]))
        if not (trace := _by_step(trace).get(step)):
            ax = axes_or_new(ax)
            ax.plot([], [])
            ax.set(title=f"The run has no step {step!r}", ylabel=quantity)
            return ax
    if not trace:
        raise ValueError("The trace is empty: the run ended within its first outer iteration.")
    numbers = {k: v for record in trace for k, v in record.items() if not isinstance(v, str)}
    check_option("quantity", quantity, numbers)
    check_option("against", against, [key for key, value in numbers.items() if not np.ndim(value)])
    trace = [r for r in trace if r.get(quantity) is not None and r.get(against) is not None]
    x, Y, steps = _column(trace, against), _column(trace, quantity), _by_step(trace)
    # Local searches and a population take turns, and a line through both would be a zigzag.
    style: dict[str, Any] = {"marker": "."} | ({"linestyle": ""} if len(steps) > 1 else {})
    ax = axes_or_new(ax)
    ax.set(xlabel="evaluations" if against == "n_eval" else against, ylabel=quantity)
    ax.grid(alpha=0.3)
    if quantity == "f":
        _draw_objective(ax, x, Y, _column(trace, "violation") == 0)
        return ax
    if quantity in ("multipliers", "penalties"):
        _draw_by_constraint(ax, x, Y, _labels(result.problem, Y.shape[1]), style)
    else:
        lines = [
            ax.plot(_column(own, against), _column(own, quantity), label=name, **style)[0]
            for name, own in steps.items()
        ]
        if len(lines) > 1:
            add_legend(ax, lines)
    scale_by_magnitude(ax, Y)
    return ax


def _by_step(trace: Sequence[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
    return grouped(({"step": "", **record} for record in trace), "step")


def _column(trace: Sequence[dict[str, Any]], key: str) -> Array:
    """Infinite values become NaN, which leaves a gap in a curve and the axis alone."""
    table = np.array([record[key] for record in trace], dtype=float)
    return np.where(np.isfinite(table), table, np.nan)


def _draw_objective(ax: "Axes", x: Array, f: Array, feasible: Array) -> None:
    """The points are not joined, since one start has nothing to do with the next."""
    best_so_far = np.fmin.accumulate(np.where(feasible, f, np.nan))
    (line,) = ax.step(x, best_so_far, where="post", linewidth=1, label="best feasible")
    dots: dict[str, Any] = {"marker": "o", "markersize": 4, "ls": "", "color": line.get_color()}
    handles = ax.plot(x[feasible], f[feasible], label="feasible", **dots)
    handles += ax.plot(x[~feasible], f[~feasible], label="infeasible", mfc="white", **dots)
    add_legend(ax, [*handles, line])


def _draw_by_constraint(
    ax: "Axes", x: Array, Y: Array, labels: list[str], style: dict[str, Any]
) -> None:
    known = ~np.isnan(Y).all(axis=1)
    if not known.any():
        return
    lines = [
        ax.plot(x[known], y, label=label, **(line_style(i) | style))[0]
        for i, (y, label) in enumerate(zip(Y[known].T, labels))
    ]
    largest = np.argsort(-np.abs(Y[known][-1]))[:_MOST_LABELS]
    add_legend(ax, [lines[i] for i in sorted(largest)], ncols=2)


def _labels(problem: Problem, count: int) -> list[str]:
    """A Lagrangian has a penalty for each constraint, for each side of it, or one for all."""
    constraints = constraints_of(problem)
    labels = [(goals_of(problem) or constraints).label(i) for i in range(constraints.n_values - 1)]
    if count == len(labels):
        return labels
    g, h = labels[: constraints.n_ieq], labels[constraints.n_ieq :]
    sides = g + [f"{name} {side}" for side in ("upper", "lower") for name in h]
    return sides if count == len(sides) else ["all constraints"] * count


def plot_population(
    run: Result | Algorithm,
    ax: "Axes | None" = None,
    *,
    window: Sequence[Sequence[float]] | None = None,
    resolution: int = 200,
) -> "Axes":
    """Draw a population of two variables on the feasible region, and return the Axes.

    The region where every inequality holds is shaded, each equality is a curve, and thin lines
    are contours of f. Drawing them costs `resolution**2` evaluations of the problem.

    Args:
        run: A result, an entry of its `history`, or the algorithm inside a callback.
        ax: Where to draw. By default, in a new figure.
        window: The part to show, as `((x1_low, x1_high), (x2_low, x2_high))`. By default, the box.
        resolution: The number of grid points along each axis.
    """
    if not isinstance(run, Result | Algorithm) or run.pop is None or not len(run.pop):
        raise TypeError("run must be a result of minimize(), or an algorithm with a population.")
    problem, space = run.problem, Space(run.problem)
    if space.n_var != 2 or problem.n_obj != 1:
        raise ValueError(
            f"plot_population needs 2 variables and 1 objective, and this problem has "
            f"{space.n_var} and {problem.n_obj}."
        )
    check_count("resolution", resolution, least=2)
    limits = _read_window(window, space)
    ax = axes_or_new(ax)
    handles = _draw_landscape(
        ax, problem, space, list(np.linspace(limits[:, 0], limits[:, 1], resolution).T)
    )
    members = space.encode(run.pop.get("X"))
    handles.append(
        ax.scatter(members[:, 0], members[:, 1], s=14, color="C0", zorder=3, label="population")
    )
    if run.opt is not None and len(run.opt):
        best = space.encode(run.opt.get("X"))
        star: dict[str, Any] = {"marker": "*", "color": "gold", "edgecolor": "black", "s": 160}
        label = "best" if run.opt[0].feas else "least infeasible"
        handles.append(ax.scatter(*best.T, zorder=4, label=label, **star))
    # A margin keeps the points on the bounds in view.
    shown = limits + 0.02 * np.diff(limits) * [-1, 1]
    ax.set(xlim=shown[0], ylim=shown[1], xlabel=space.labels[0], ylabel=space.labels[1])
    # Near the population, the legend's markers would pass for members.
    right, high = np.median(members, axis=0) > limits.mean(axis=1)
    add_legend(ax, handles, loc=f"{'lower' if high else 'upper'} {'left' if right else 'right'}")
    return ax


def _read_window(window: Any, space: Space) -> Array:
    limits = np.column_stack([space.xl, space.xu])
    if window is not None:
        if np.shape(window) != (2, 2):
            raise ValueError("window must be ((x1_low, x1_high), (x2_low, x2_high)).")
        limits = space.clip(np.array(window, dtype=float).T).T
    if not (limits[:, 0] < limits[:, 1]).all():
        raise ValueError("The window within the bounds has no area: each low must be below high.")
    return limits


def _draw_landscape(ax: "Axes", problem: Problem, space: Space, ticks: list[Array]) -> list[Any]:
    """Returns the handles for the legend."""
    from matplotlib.lines import Line2D
    from matplotlib.patches import Patch

    grid = np.stack(np.meshgrid(*ticks), axis=-1)
    points = space.decode(np.where(space.discrete, np.round(grid), grid).reshape(-1, 2))
    values = np.hstack(problem.evaluate(points, return_values_of=list(VALUES)))
    values[~np.isfinite(values).all(axis=1)] = np.nan  # failed points stay blank
    f, g, h = constraints_of(problem).split(values.reshape(*grid.shape[:2], -1))

    def contour(surface: Array, levels: Any, **style: Any) -> None:
        crossed = [level for level in levels if (surface < level).any() and (surface > level).any()]
        if crossed:
            ax.contour(*ticks, surface, levels=crossed, linestyles="solid", **style)

    handles: list[Any] = []
    if np.isfinite(f).any():
        # Quantiles spread the contours evenly, whatever the scale of f.
        levels = np.unique(np.nanquantile(f, np.linspace(0.02, 0.98, 13)))
        contour(f, levels, colors="0.75", linewidths=0.4, zorder=1)
    if problem.n_ieq_constr:
        worst = g.max(axis=-1)
        if (worst < 0).any():
            ax.contourf(*ticks, worst, levels=[np.nanmin(worst) - 1, 0], colors=[_REGION], zorder=0)
        # A region thinner than the grid still shows between its constraints.
        for surface in np.moveaxis(g, -1, 0):
            contour(surface, [0], colors="C2", linewidths=0.8)
        handles.append(Patch(facecolor=_REGION, edgecolor="C2", label="g ≤ 0"))
    if problem.n_eq_constr:
        for surface in np.moveaxis(h, -1, 0):
            contour(surface, [0], colors="C3", linewidths=1.5)
        handles.append(Line2D([], [], color="C3", label="h = 0"))
    return handles
