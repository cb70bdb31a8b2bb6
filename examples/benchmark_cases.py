"""Problems beyond the package's suites: designs, and smooth problems given a simulator's faults."""

import zlib
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem
from scipy.optimize import brentq

from pymoo_al.problems import get_problem

Values = tuple[np.ndarray, np.ndarray, np.ndarray]  # f, g and h, with a row for each point


class Case(Problem):
    """A function of a stack of points, with its known optimum."""

    def __init__(
        self,
        values: Callable[[np.ndarray], Values],
        xl: ArrayLike,
        xu: ArrayLike,
        f_opt: float,
        x_opt: ArrayLike | None = None,
    ) -> None:
        self.values, self.f_opt, self.x_opt = values, f_opt, x_opt
        xl, xu = np.array(xl, dtype=float), np.array(xu, dtype=float)
        _, g, h = values((0.6 * xl + 0.4 * xu)[None])
        super().__init__(len(xl), 1, g.shape[1], h.shape[1], xl=xl, xu=xu)

    def _evaluate(self, X: np.ndarray, out: dict, *args: object, **kwargs: object) -> None:
        with np.errstate(all="ignore"):
            out["F"], out["G"], out["H"] = self.values(X)

    def _calc_pareto_front(self) -> np.ndarray:
        return np.array([[self.f_opt]])

    def changed(self, values: Callable[[np.ndarray], Values], slack: float = 0.0) -> "Case":
        """`slack` is the relative accuracy that the change takes away."""
        f_opt = self.f_opt + slack * max(1.0, abs(self.f_opt))
        return Case(values, self.xl, self.xu, f_opt, self.x_opt)


def named(name: str) -> Case:
    problem = get_problem(name)

    def values(X: np.ndarray) -> Values:
        f, g, h = problem.evaluate(X, return_values_of=["F", "G", "H"])
        return f[:, 0], g, h

    optimum = problem.pareto_front()[0, 0], problem.pareto_set()[0]
    return Case(values, problem.xl, problem.xu, *optimum)


def rows(f: np.ndarray, *g: np.ndarray) -> Values:
    return f, np.column_stack(g), np.empty((len(f), 0))


def spring(X: np.ndarray) -> Values:
    d, D, n = X.T
    shear = (4 * D**2 - d * D) / (12566 * (D * d**3 - d**4)) + 1 / (5108 * d**2)
    deflection, surge = D**3 * n / (71785 * d**4), 140.45 * d / (D**2 * n)
    return rows(1e3 * (n + 2) * D * d**2, 1 - deflection, shear - 1, 1 - surge, (D + d) / 1.5 - 1)


def vessel(X: np.ndarray) -> Values:
    shell, head, r, length = X.T
    cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
    cost += shell**2 * (3.1661 * length + 19.84 * r)
    volume = np.pi * r**2 * (length + 4 / 3 * r)
    return rows(cost, 0.0193 * r - shell, 0.00954 * r - head, 1296000 - volume)


def welded_beam(X: np.ndarray) -> Values:
    h, length, t, b = X.T
    direct, reach = 6000 / (2**0.5 * h * length), np.hypot(length, h + t) / 2
    inertia = 2**1.5 * h * length * (length**2 / 12 + (h + t) ** 2 / 4)
    torsion = 6000 * (14 + length / 2) * reach / inertia
    shear = np.sqrt(direct**2 + direct * torsion * length / reach + torsion**2)
    buckling = 4.013 * 30e6 * t * b**3 / 6 / 196 * (1 - t / 28 * (30 / 48) ** 0.5)
    cost = 1.10471 * h**2 * length + 0.04811 * t * b * (14 + length)
    stress, sag = 504000 / (b * t**2), 2.1952 / (t**3 * b)
    return rows(cost, shear - 13600, stress - 30000, h - b, sag - 0.25, 6000 - buckling)


def cantilever(X: np.ndarray) -> Values:
    return rows(0.0624 * X.sum(1), X**-3.0 @ [61, 37, 19, 7, 1] - 1)


def rosenbrock(X: np.ndarray) -> Values:
    f = (100 * (X[:, 1:] - X[:, :-1] ** 2) ** 2 + (1 - X[:, :-1]) ** 2).sum(1)
    return rows(f, (X**2).sum(1) - 4 * X.shape[1])


def cone(shape: Callable[[np.ndarray], np.ndarray], n: int, pull: float) -> Case:
    """shape(z) + pull (z1 + z2) under z1, z2 >= 0, rotated. The least value is 0, at z = 0."""
    rng = np.random.default_rng(n)
    turn, centre = np.linalg.qr(rng.normal(size=(n, n)))[0], rng.uniform(-3, 3, n)

    def values(X: np.ndarray) -> Values:
        Z = (X - centre) @ turn
        return rows(shape(Z) + pull * Z[:, :2].sum(1), -Z[:, 0], -Z[:, 1])

    return Case(values, [-5] * n, [5] * n, 0.0, centre)


def ellipsoid(Z: np.ndarray) -> np.ndarray:
    return Z**2 @ np.logspace(0, 6, Z.shape[1])


def irregular(Z: np.ndarray) -> np.ndarray:
    """Small wobbles at every scale."""
    log = np.log(np.abs(Z) + 1e-300)
    return ellipsoid(Z * np.exp(0.049 * (np.sin(10 * log) + np.sin(7.9 * log))))


def rastrigin(Z: np.ndarray) -> np.ndarray:
    return (Z**2 + 10 - 10 * np.cos(2 * np.pi * Z)).sum(1)


def ackley(Z: np.ndarray) -> np.ndarray:
    bowl, bumps = np.sqrt((Z**2).mean(1)), np.cos(2 * np.pi * Z).mean(1)
    return 20 + np.e - 20 * np.exp(-0.2 * bowl) - np.exp(bumps)


def worst(case: Case) -> Case:
    """Only the worst inequality is reported."""

    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        return f, g.max(1, keepdims=True), h

    return case.changed(values)


def rounded_inputs(case: Case) -> Case:
    grid = 2e-6 * (case.xu - case.xl)
    return case.changed(
        lambda X: case.values(case.xl + np.round((X - case.xl) / grid) * grid), 1e-3
    )


def single_precision(case: Case) -> Case:
    return case.changed(lambda X: tuple(np.float32(v).astype(float) for v in case.values(X)))


def chance(X: np.ndarray) -> np.ndarray:
    """A number in [0, 1) that is always the same at one point."""
    return np.array([zlib.crc32(x.tobytes()) for x in X]) / 2**32


def noisy(case: Case) -> Case:
    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        return f + 1e-5 * max(1.0, abs(case.f_opt)) * chance(X), g, h

    return case.changed(values, 1e-3)


def failing(case: Case, fails: Callable[[np.ndarray], np.ndarray]) -> Case:
    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        return np.where(fails(X), np.nan, f), g, h

    return case.changed(values)


def flaky(case: Case) -> Case:
    return failing(case, lambda X: chance(X) < 0.15)


def cliff(case: Case, index: int) -> Case:
    """One inequality goes unreported, and the problem fails where it is violated."""

    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        return np.where(g[:, index] > 0, np.nan, f), np.delete(g, index, 1), h

    return case.changed(values)


def rippled(case: Case) -> Case:
    """Twelve basins along each axis."""

    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        waves = np.sin(12 * np.pi * (X - case.x_opt) / (case.xu - case.xl)) ** 2
        return f + 0.05 * max(1.0, abs(case.f_opt)) * waves.sum(1), g, h

    return case.changed(values, 1e-3)


def rescaled(case: Case) -> Case:
    """Variables in units a billion apart, off the origin, and constraints as badly scaled."""
    units = np.logspace(-5, 4, case.n_var)

    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(np.clip(X / units - 100, case.xl, case.xu))
        return f, g * np.logspace(8, -8, g.shape[1]), h

    return Case(values, (case.xl + 100) * units, (case.xu + 100) * units, case.f_opt)


def skipping(case: Case) -> Case:
    """The equalities and half of the inequalities are checked first. If one fails, that is all."""

    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        is_cheap = np.arange(g.shape[1]) < max(1, g.shape[1] // 2)
        skipped = (g[:, is_cheap] > 0).any(1) | (np.abs(h) > 1e-4).any(1)
        return np.where(skipped, np.nan, f), np.where(np.outer(skipped, ~is_cheap), np.nan, g), h

    return case.changed(values)


def flagged(case: Case, every: int = 3) -> Case:
    """Some limits only pass or fail, outputs have six digits, and a fifth of the box crashes."""
    sample = np.random.default_rng(1).uniform(case.xl, case.xu, (200, case.n_var))
    fatal = max(np.quantile(case.values(sample)[1][:, -1], 0.8), 1e-2)
    is_flag = np.arange(case.n_ieq_constr) % every == 0
    printed = np.vectorize(lambda value: float(format(value, ".5e")))

    def values(X: np.ndarray) -> Values:
        f, g, h = case.values(X)
        reported = np.where(is_flag, g > 0, printed(g))
        crashed = g[:, -1] > fatal
        reported[crashed] = np.nan
        return np.where(crashed, np.nan, printed(f)), reported, h

    return case.changed(values, 1e-2)


def hanging_chain(n_links: int) -> Case:
    """The joints (x, y) of a chain of length 1.5 between (0, 0) and (1, 0), as low as they go."""
    link, weights = 1.5 / n_links, np.arange(n_links) + (1 - n_links) / 2
    pull = brentq(lambda t: link * (t / np.hypot(t, weights)).sum() - 1, 1e-3, 1e6)
    heights = np.cumsum(link * weights / np.hypot(pull, weights))[:-1]

    def values(X: np.ndarray) -> Values:
        x = np.pad(X[:, ::2], ((0, 0), (1, 1)), constant_values=((0, 0), (0, 1)))
        y = np.pad(X[:, 1::2], ((0, 0), (1, 1)))
        stretch = (np.diff(x) ** 2 + np.diff(y) ** 2) / link**2 - 1
        return X[:, 1::2].mean(1), X[:, :0], stretch

    return Case(values, [0, -1] * (n_links - 1), [1, 0.2] * (n_links - 1), heights.mean())


def network(n_nodes: int) -> Case:
    """Phase angles on a ring with chords, whose flows balance three suppliers and the loads."""
    rng, ring = np.random.default_rng(n_nodes), np.arange(n_nodes)
    ends = np.vstack(
        [np.column_stack([ring, np.roll(ring, 1)]), rng.choice(ring, (n_nodes // 3, 2))]
    )
    incidence = (np.eye(n_nodes)[ends[:, 0]] - np.eye(n_nodes)[ends[:, 1]])[:, 1:]
    strength = rng.uniform(5, 40, len(ends))

    def surplus(X: np.ndarray) -> np.ndarray:
        flows = strength * np.sin(X[:, 3:] @ incidence.T)
        return flows @ incidence - np.pad(X[:, :3], ((0, 0), (0, n_nodes - 4)))

    x_opt = np.append([0.5] * 3, rng.uniform(-0.05, 0.05, n_nodes - 1))
    loads = surplus(x_opt[None])

    def values(X: np.ndarray) -> Values:
        return ((X[:, :3] - 0.5) ** 2).sum(1), X[:, :0], surplus(X) - loads

    return Case(values, [0] * 3 + [-2] * (n_nodes - 1), [2] * (n_nodes + 2), 0.0, x_opt)


def simulators() -> dict[str, Case]:
    """Skipped runs and flags. Where every limit is a flag, most of the box fails one."""
    cases = {f"{name} skipping": skipping(named(name)) for name in ("g05", "g07", "g10", "g14")}
    cases |= {f"{name} flags": flagged(named(name)) for name in ("g07", "g09", "g16", "g19")}
    beam = Case(welded_beam, [0.1] * 4, [2, 10, 10, 2], 1.724852)
    coil = Case(spring, [0.05, 0.25, 2], [2, 1.3, 15], 12.665233)
    hard = {"g06": named("g06"), "g09": named("g09"), "welded beam": beam, "spring": coil}
    return cases | {f"{name} all flags": flagged(case, 1) for name, case in hard.items()}


def extra() -> dict[str, Case]:
    beam = Case(welded_beam, [0.1] * 4, [2, 10, 10, 2], 1.724852)
    tank = Case(vessel, [0, 0, 10, 10], [99, 99, 200, 200], 5885.3328)
    coil = Case(spring, [0.05, 0.25, 2], [2, 1.3, 15], 12.665233)
    ball = cone(lambda Z: (Z**2).sum(1), 6, 3.0)
    return {
        "spring": coil,
        "vessel": tank,
        "welded beam": beam,
        "cantilever": Case(cantilever, [0.01] * 5, [100] * 5, 1.339956),
        "rosenbrock": Case(rosenbrock, [-5] * 8, [10] * 8, 0.0),
        "ellipsoid": cone(ellipsoid, 10, 10.0),
        "ellipsoid irregular": cone(irregular, 8, 10.0),
        "absolute values": cone(lambda Z: np.abs(Z).sum(1), 6, 1.0),
        "rastrigin": cone(rastrigin, 5, 1.0),
        "ackley": cone(ackley, 8, 1.0),
        "ball cliff": cliff(ball, 0),
        "g04 cliff": cliff(named("g04"), 1),
        "g09 cliff": cliff(named("g09"), 0),
        "g24 cliff": cliff(named("g24"), 0),
        "g10 worst": worst(named("g10")),
        "g19 worst": worst(named("g19")),
        "welded beam worst": worst(beam),
        "g09 rounded": rounded_inputs(named("g09")),
        "g18 rounded": rounded_inputs(named("g18")),
        "g16 single": single_precision(named("g16")),
        "g07 single": single_precision(named("g07")),
        "g09 noisy": noisy(named("g09")),
        "g15 noisy": noisy(named("g15")),
        "g13 flaky": flaky(named("g13")),
        "g21 flaky": flaky(named("g21")),
        "g06 rippled": rippled(named("g06")),
        "g10 rippled": rippled(named("g10")),
        "g19 rippled": rippled(named("g19")),
        "g07 rescaled": rescaled(named("g07")),
        "g23 rescaled": rescaled(named("g23")),
        "g07 worst flaky": flaky(worst(named("g07"))),
        "g04 worst rounded": rounded_inputs(worst(named("g04"))),
        "g09 worst rounded": rounded_inputs(worst(named("g09"))),
        "vessel rounded flaky rescaled": rescaled(flaky(rounded_inputs(tank))),
    }
