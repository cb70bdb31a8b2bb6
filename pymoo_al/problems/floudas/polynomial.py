"""Polynomials that are written as formulas, and then evaluated together as one table of terms.

A formula with forty constraints takes some two hundred numpy calls. Its table takes five, and
gives exact derivatives at the same cost.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from pymoo_al.core.arrays import Array

Factors = tuple[int, ...]  # the variables of one term, in order: (0, 0, 2) is x1² x3


class Polynomial:
    def __init__(self, terms: Iterable[tuple[Factors, float]]) -> None:
        merged: dict[Factors, float] = defaultdict(float)
        for factors, weight in terms:
            merged[tuple(sorted(factors))] += weight
        self.terms = [term for term in merged.items() if term[1]]

    def __add__(self, other: "Polynomial | float") -> "Polynomial":
        return Polynomial(self.terms + _terms_of(other))

    def __mul__(self, other: "Polynomial | float") -> "Polynomial":
        return Polynomial((a + b, v * w) for a, v in self.terms for b, w in _terms_of(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1

    def __sub__(self, other: "Polynomial | float") -> "Polynomial":
        return self + -other

    def __rsub__(self, other: float) -> "Polynomial":
        return -self + other

    def __truediv__(self, divisor: float) -> "Polynomial":
        return self * (1 / divisor)

    def __pow__(self, exponent: int) -> "Polynomial":
        return self if exponent == 1 else self * self ** (exponent - 1)

    def partials(self) -> dict[int, "Polynomial"]:
        """The derivative by each variable that occurs."""
        terms = defaultdict(list)
        for factors, weight in self.terms:
            for position, variable in enumerate(factors):
                terms[variable].append((factors[:position] + factors[position + 1 :], weight))
        return {variable: Polynomial(own) for variable, own in terms.items()}


def _terms_of(value: Polynomial | float) -> list[tuple[Factors, float]]:
    return value.terms if isinstance(value, Polynomial) else [((), value)]


def variables(count: int) -> Array:
    """x1, x2, ... as an array of polynomials, so that `A @ x - b` and `x**2` work."""
    return np.array([Polynomial([((i,), 1.0)]) for i in range(count)])


class TermTable:
    """Evaluates polynomials at rows of points.

    It avoids matrix products, whose rounding depends on the size of the batch: a point on an
    active constraint must be as feasible alone as it was among others.
    """

    def __init__(self, polynomials: Sequence[Polynomial], n_var: int) -> None:
        groups = [polynomial.terms or [((), 0.0)] for polynomial in polynomials]
        factors, weights = zip(*(term for group in groups for term in group))
        degree = max(map(len, factors))
        self.n_var = n_var
        self.weights = np.array(weights)
        self.starts = np.cumsum([0] + [len(group) for group in groups[:-1]])
        # Short terms are filled up with the index n_var, where each point gets a 1.
        self.factors = list(np.array([f + (n_var,) * (degree - len(f)) for f in factors]).T.copy())

    def __call__(self, X: Array) -> Array:
        extended = np.empty((len(X), self.n_var + 1))
        extended[:, :-1] = X
        extended[:, -1] = 1.0
        terms = self.weights
        for factor in self.factors:
            terms = terms * extended.take(factor, axis=1)
        return np.add.reduceat(terms, self.starts, axis=1)


class PolynomialSystem:
    """Several polynomials in the same variables, with their Jacobian."""

    def __init__(self, polynomials: Sequence[Polynomial], n_var: int) -> None:
        partials = {
            row * n_var + variable: partial
            for row, polynomial in enumerate(polynomials)
            for variable, partial in polynomial.partials().items()
        }
        self.n_rows, self.n_var = len(polynomials), n_var
        self.values = TermTable(polynomials, n_var)
        self._values_and_partials = TermTable([*polynomials, *partials.values()], n_var)
        self._nonzero = np.array(list(partials))

    def linearise(self, X: Array) -> tuple[Array, Array]:
        """Values of the shape (points, rows), and Jacobians of (points, rows, variables)."""
        both = self._values_and_partials(X)
        jacobian = np.zeros((len(X), self.n_rows * self.n_var))
        jacobian[:, self._nonzero] = both[:, self.n_rows :]
        return both[:, : self.n_rows], jacobian.reshape(len(X), self.n_rows, self.n_var)
