"""Between rows of values and pymoo's individuals."""

from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from pymoo_al.core.arrays import Array
from pymoo_al.core.feasibility import Constraints
from pymoo_al.core.goals import OUTPUTS, goals_of
from pymoo_al.core.journal import Batch
from pymoo_al.core.judging import judged_by
from pymoo_al.core.outputs import GRADIENTS, VALUES, as_vector, batch_of, is_skipped, sizes_of
from pymoo_al.core.space import Space


def population_of(batch: Batch, points: Array, constraints: Constraints) -> Population:
    """`points` is `batch.X` in the form that the user is to see."""
    # pymoo's stall rules subtract one CV from the next, which inf would turn into NaN.
    violations = np.minimum(constraints.violation(batch.values), np.finfo(float).max)
    config = Individual.default_config()
    config["cv_eq"]["eps"] = constraints.eq_tol
    members = []
    for i, (x, v, cv) in enumerate(zip(points, batch.values, violations)):
        _, g, h = constraints.split(v)
        member = Individual(config, X=x, F=v[:1], G=g, H=h, CV=np.array([cv]))
        if batch.gradients is not None and (J := batch.gradients[i]) is not None:
            member.dF, member.dG, member.dH = np.split(J, [1, 1 + constraints.n_ieq])
        if batch.errors and batch.errors[i]:
            member.data["error"] = batch.errors[i]
        extras = batch.extras[i] if batch.extras else {}
        if isinstance(named := extras.get(OUTPUTS), dict):  # for `get`, as a plain problem's are
            member.data = named | member.data
        member.data.update(extras)
        member.evaluated.update(VALUES)
        members.append(member)
    return Population(members)


def has(member: Individual, name: str) -> bool:
    value = member.get(name)
    return value is not None and np.size(value) > 0


def outputs_of(pop: Population, sizes: dict[str, int], n_var: int) -> dict[str, Any]:
    """What an evaluator, or the user's own code, has set. It is NaN where a member lacks it."""
    out: dict[str, Any] = {}
    for (name, size), slopes in zip(sizes.items(), GRADIENTS):
        if size and any(has(member, name) for member in pop):
            rows = [member.get(name) if has(member, name) else np.nan for member in pop]
            out[name] = np.array([as_vector(name, row, size) for row in rows])
        if size and any(has(member, slopes) for member in pop):
            out[slopes] = np.full((len(pop), size, n_var), np.nan)
            for J, member in zip(out[slopes], pop):
                if has(member, slopes):
                    J[:] = np.reshape(member.get(slopes), J.shape)
    others = {name for member in pop for name in member.evaluated} - {*VALUES, *GRADIENTS}
    return out | {name: [member.get(name) for member in pop] for name in sorted(others)}


def is_evaluated(member: Individual, constraints: Constraints) -> bool:
    """Whether it has all its values, or enough of them to be a failed or skipped point."""
    sizes = {name: size for name, size in sizes_of(constraints).items() if size}
    given = {k: as_vector(k, member.get(k), size) for k, size in sizes.items() if has(member, k)}
    if len(given) == len(sizes) or not np.isfinite(given.get("F", 0.0)).all():
        return True
    values = np.concatenate([given.get(k, np.full(size, np.nan)) for k, size in sizes.items()])
    return bool(is_skipped(constraints, values))


def judged_members(pop: Population, problem: Any, space: Space) -> Population:
    """Copies with the values that a `Simulation` gives their outputs, or with none."""
    members = []
    for member in pop:
        members.append(twin := Individual(member.config, X=member.X))
        if not (has(member, "F") or has(member, "G")) or space.lacks_option(member.X):
            continue
        names = problem._goals.names
        outputs = member.data.get(OUTPUTS, {k: v for k, v in member.data.items() if k in names})
        has_failed = isinstance(member.data.get("error"), str) and "error" not in outputs
        if (values := judged_by(problem, member.X, outputs, has_failed)) is not None:
            twin.F, twin.G, twin.H = np.split(values, [1, 1 + problem.n_ieq_constr])
            twin.data[OUTPUTS] = outputs
    return Population(members)


def evaluated_points(
    sampling: Any, problem: Any, space: Space, constraints: Constraints
) -> Batch | None:
    """The members of a `Population` that have their values and are points of the space."""
    if not isinstance(sampling, Population):
        return None
    if goals_of(problem) is not None:
        sampling = judged_members(sampling, problem, space)
    try:
        known = [member for member in sampling if is_evaluated(member, constraints)]
        pop = Population([member for member in known if not space.lacks_option(member.X)])
        out = outputs_of(pop, sizes_of(constraints), space.n_var)
    except ValueError as error:
        raise ValueError(f"The values in sampling don't fit this problem. {error}") from None
    if not len(pop):
        return None
    X = space.encode(pop.get("X"))
    batch = batch_of(X, out, sizes_of(constraints), use_gradients=True)
    batch = batch._replace(extras=[dict(member.data) for member in pop])
    allowed = (space.xl <= X) & (space.xu >= X) & (~space.discrete | (np.round(X) == X))
    return batch.take(np.flatnonzero(allowed.all(1)).tolist())
