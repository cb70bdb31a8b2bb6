"""A user's sampling and repair, as functions of the rows of a `Space`."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.sampling import Sampling

from pymoo_al.core.arrays import Array
from pymoo_al.core.checks import check_instance, name_of
from pymoo_al.core.space import Space


class _NamedPoint(dict):
    """`minimize` copies the algorithm, and a copy of an option would be none of the problem's."""

    def __deepcopy__(self, memo: dict) -> "_NamedPoint":
        return _NamedPoint(self)

    def __reduce__(self) -> Any:
        return dict, (dict(self),)


def read_sampling(sampling: Any) -> Any:
    """None, a `Sampling`, a `Population`, or an array of rows or of dicts."""
    if isinstance(sampling, Individual):
        sampling = [sampling]
    if isinstance(sampling, list | tuple):
        if sampling and isinstance(sampling[0], Individual):
            sampling = Population(list(sampling))
        else:
            named = any(isinstance(point, Mapping) for point in sampling)
            sampling = np.array(sampling, dtype=object if named else float)
    if isinstance(sampling, Population):
        return Population([_with_named_point(member) for member in sampling])
    if isinstance(sampling, np.ndarray):
        if sampling.ndim == 1 and all(isinstance(point, Mapping) for point in sampling):
            return np.array([_NamedPoint(point) for point in sampling])
    elif sampling is not None:
        check_instance("sampling", sampling, Sampling, "LHS(), an array of points or a Population")
    return sampling


def _with_named_point(member: Individual) -> Individual:
    if isinstance(member.X, Mapping):
        member = copy.copy(member)
        member.X = _NamedPoint(member.X)
    return member


def sampling_of(algorithm: Any) -> Any:
    return getattr(getattr(algorithm, "initialization", None), "sampling", None)


def is_evaluated(sampling: Any) -> bool:
    """Whether it is a `Population` that brings values with it."""
    return isinstance(sampling, Population) and any(np.size(member.F) for member in sampling)


def given_points(algorithm: Any, space: Space) -> Array | None:
    """The first points, (m, n), if the algorithm's sampling or x0 is an array or a `Population`."""
    sampling = sampling_of(algorithm)
    if not isinstance(sampling, np.ndarray):
        return None
    what = f"{name_of(algorithm)}'s sampling or x0"
    points = sampling
    if isinstance(sampling, Population):  # an earlier run may have had more options
        usable = [m for m in sampling if not (np.size(m.F) and space.lacks_option(m.X))]
        points = Population(usable).get("X")
    if not len(points):
        return np.empty((0, space.n_var))
    if space.variables is not None and not (space.takes_arrays and points.ndim == 2):
        if not all(isinstance(x, Mapping) and set(x) >= set(space.variables) for x in points):
            raise ValueError(f"{what} needs a dict with the keys {', '.join(space.labels)}.")
    elif points.shape[-1] != space.n_var or isinstance(points.flat[0], Mapping):
        raise ValueError(
            f"{what} has the shape {points.shape}, and the problem has "
            f"{space.n_var} variables. Give one column for each."
        )
    return space.encode(points)


def repaired(repair: Any, problem: Any, space: Space, X: Array, rng: np.random.Generator) -> Array:
    """Rows X, (m, n), after the repair, which sees them in the problem's own form."""

    def apply(points: Array) -> Array:
        pop = Population.new(X=points)
        mended = repair(problem, pop, random_state=rng)
        return space.encode((pop if mended is None else mended).get("X"))

    if space.variables is not None or not space.discrete.any():
        return apply(space.decode(X))
    if (np.round(X) == X).all():
        try:
            return apply(space.decode(X))
        except TypeError:  # written for floats, it divides in place or the like
            pass
    return apply(X.copy())
