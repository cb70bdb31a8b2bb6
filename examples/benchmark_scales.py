"""Problems whose bounds say nothing about their variables' scales.

Each is (f, g, h, lower bounds, upper bounds, least f). The functions take the variables as rows.
"""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

Function = Callable[[ndarray], ndarray | list[ndarray]] | None
Definition = tuple[Function, Function, Function, list[float], list[float], float]
T = np.linspace(0, 1, 9)[:, None]


def rosenbrock(x: ndarray) -> ndarray:
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum(0)


def camel(x: ndarray) -> ndarray:
    a, b = x
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2


def rate(effect: Callable, target: float = 0.5, low: float = 0.0) -> Definition:
    return _unit(lambda x: (effect(x[0]) - target) ** 2 + (x[1] - 0.3) ** 2, low=low)


def fit(model: Callable, truth: list[float], low: float, high: float) -> Definition:
    data, n = model(np.array(truth)[:, None]), len(truth)
    return lambda x: ((model(x) - data) ** 2).sum(0), None, None, [low] * n, [high] * n, 0.0


def _unit(
    f: Function,
    g: Function = None,
    h: Function = None,
    n: int = 2,
    least: float = 0.0,
    low: float = 0.0,
) -> Definition:
    return f, g, h, [low] * n, [1.0] * n, least


def _wide(
    bound: float, n: int, f: Function, g: Function = None, h: Function = None, least: float = 0.0
) -> Definition:
    return f, g, h, [-bound] * n, [bound] * n, least


def _rates(x: ndarray) -> ndarray:
    a, b, c = np.tanh(1e6 * x[0]), np.exp(-1e9 * x[1]), x[2] / (x[2] + 1e-11)
    return (a - 0.3) ** 2 + (a + b - 1) ** 2 + (b * c - 0.35) ** 2 + (x[3] - c) ** 2


def _hs71(bound: float) -> Definition:
    def g(x: ndarray) -> list[ndarray]:
        return [25 - x.prod(0), *(1 - x), *(x - 5)]

    def f(x: ndarray) -> ndarray:
        return x[0] * x[3] * x[:3].sum(0) + x[2]

    return _wide(bound, 4, f, g, lambda x: [(x**2).sum(0) - 40], 17.0140173)


def _distance(x: ndarray) -> ndarray:
    return (x[0] - 2) ** 2 + (x[1] - 1) ** 2


PROBLEMS = {
    "tanh 1e-7": rate(lambda k: np.tanh(1e7 * k)),
    "tanh 1e-12, nearly saturated": rate(lambda k: np.tanh(1e12 * k), 0.98),
    "tanh at the upper bound": rate(lambda k: np.tanh(1e9 * (1 - k))),
    "tanh at zero": rate(lambda k: np.tanh(1e9 * k), -0.4, low=-1.0),
    "exp 1e-8": rate(lambda k: np.exp(-1e8 * k)),
    "exp 1e-12": rate(lambda k: np.exp(-1e12 * k), 0.2),
    "log 1e-8": rate(np.log10, -8),
    "log 1e-12": rate(np.log10, -12.3),
    "saturation 1e-8": rate(lambda k: k / (k + 1e-8)),
    "saturation 1e-12": rate(lambda k: k / (k + 1e-12), 0.7),
    "peak in log": rate(lambda k: np.exp(-((np.log10(k + 1e-300) + 8.4) ** 2)), 1),
    "offset": _unit(lambda x: 1e3 + (np.tanh(1e8 * x[0]) - 0.6) ** 2 + x[1], least=1e3),
    "three rates": _unit(_rates, n=4),
    "rate in an inequality": _unit(
        lambda x: x[1], lambda x: [(np.tanh(1e9 * x[0]) - 0.5) ** 2 + 0.1 - x[1]], least=0.1
    ),
    "rate in an equality": _unit(
        lambda x: (x[1] - 0.4) ** 2, h=lambda x: [np.exp(-1e10 * x[0]) - x[1]]
    ),
    "rate for feasibility": _unit(
        lambda x: (x[1] - 0.3) ** 2, lambda x: [(np.tanh(1e11 * x[0]) - 0.5) ** 2 - 1e-3]
    ),
    "rate with a cost": _unit(
        lambda x: 1e9 * x[0] + x[1],
        lambda x: [np.exp(-2e9 * x[0]) - x[1]],
        least=(1 + np.log(2)) / 2,
    ),
    "ten decades": _wide(1e3, 2, lambda x: (x[0] - 100) ** 2 + (1e10 * x[1] - 50 + x[0]) ** 2),
    "polynomial fit": fit(
        lambda x: sum(x[i] * (2e3 * T) ** i for i in range(4)), [50, 0.03, -2e-5, 5e-9], -1e3, 1e3
    ),
    "decay fit": fit(lambda x: x[0] * np.exp(-x[1] * 1e8 * T) + x[2], [200, 3e-8, 5], 0, 1e3),
    "growth fit": fit(lambda x: x[0] * np.exp(x[1] * 1e8 * T), [100, 1e-8], -1e3, 1e3),
    "Misra": fit(lambda x: x[0] * (1 - np.exp(-x[1] * 800 * T)), [239, 5.5e-4], 0, 1e4),
    "Powell": _wide(
        100, 2, lambda x: (1e4 * x.prod(0) - 1) ** 2 + (np.exp(-x).sum(0) - 1.0001) ** 2
    ),
    "Brown": _wide(1e7, 2, lambda x: (x[0] - 1e6) ** 2 + (x[1] - 2e-6) ** 2 + (x.prod(0) - 2) ** 2),
    "Rosenbrock 1e6": _wide(1e6, 4, rosenbrock),
    "Rosenbrock 1e12": _wide(1e12, 4, rosenbrock),
    "Rosenbrock off centre": _wide(1e9, 3, lambda x: rosenbrock(x - 54321)),
    "camel 1e6": _wide(1e6, 2, camel, least=-1.0316284535),
    "well 1e9": _wide(1e9, 2, lambda x: np.log1p(_distance(x - 300))),
    "disc 1e9": _wide(
        1e9,
        2,
        lambda x: _distance(x - 7e3),
        lambda x: [((x - 7e3) ** 2).sum(0) - 1],
        least=(5**0.5 - 1) ** 2,
    ),
    "linear 1e12": _wide(
        1e12, 2, lambda x: x.sum(0), lambda x: [3 - x[0] - 2 * x[1], 3 - 2 * x[0] - x[1]], least=2
    ),
    "circle 1e9": _wide(
        1e9, 2, lambda x: x.sum(0), h=lambda x: [((x - 40) ** 2).sum(0) - 2], least=78
    ),
    "HS71 1e6": _hs71(1e6),
}
