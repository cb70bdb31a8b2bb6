"""Linearisations from the other sides of a kink, such as that of a peak stress or an |x|."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.numerics.scaling import max_norm


@dataclass(frozen=True)
class Constants:
    # Up to n + 1 pieces meet at a minimum, and each may be seen twice on the way.
    size_per_variable: int = 2
    size_base: int = 11
    locality: float = 1e-3  # Kiwiel's weight on distance: a far cut must not block the way
    polyhedral_locality: float = 1e-7
    same_gradient: float = 1e-5  # relative
    distant: float = 0.03  # share of the box
    off_parabola: float = 0.015  # the trapezoid rule's relative error that shows two pieces


BUNDLE = Constants()


class Linearisation(NamedTuple):
    """Of (f, g...). An equality has two sides, so no cut is valid for it."""

    u: Array  # (n,)
    values: Array  # (1 + n_ieq,)
    jacobian: Array  # (1 + n_ieq, n)


class Cuts(NamedTuple):
    rows: Array  # (p,): the row of values that each cut belongs to
    gaps: Array  # (p,): how far it lies below that row's value at the iterate
    gradients: Array  # (p, n)


class Bundle(NamedTuple):
    rows: Array  # the indices of the rows of (f, g...) that have kinks
    kept: tuple[Linearisation, ...] = ()
    last: Linearisation | None = None  # the latest, verified or not
    is_polyhedral: bool = False  # the pieces seem linear, so that cuts hold from afar

    def with_linearisation(self, new: Linearisation, verified: bool) -> "Bundle":
        size = BUNDLE.size_per_variable * len(new.u) + BUNDLE.size_base
        if not verified:
            return self._replace(last=new)
        kept = (*self.kept, new)[-size:]
        return Bundle(self.rows, kept, new, self.is_polyhedral or self._repeats(new))

    def _repeats(self, new: Linearisation) -> bool:
        """Whether all rows with kinks have had the same gradients at a distant point."""
        if not len(self.rows):
            return False
        J = new.jacobian[self.rows]
        tolerance = BUNDLE.same_gradient * np.abs(J).max(1, keepdims=True)
        distant = (old for old in self.kept if max_norm(old.u - new.u) > BUNDLE.distant)
        return any((np.abs(old.jacobian[self.rows] - J) < tolerance).all() for old in distant)

    def crossed(self, step: Array, change: Array, old: Array, new: Array) -> Array:
        """The rows whose two ends of a step lie on different pieces."""
        if not len(rows := self.rows):
            return rows
        return rows[is_off_parabola(step, change[rows], old[rows], new[rows])]

    def cuts_at(self, u: Array, values: Array) -> Cuts:
        rows = self.rows
        if not len(rows) or not self.kept:
            return Cuts(rows[:0], np.empty(0), np.empty((0, len(u))))
        away = u - np.array([old.u for old in self.kept])
        V = np.array([old.values[rows] for old in self.kept])
        Js = np.array([old.jacobian[rows] for old in self.kept])
        gaps = values[rows] - V - np.einsum("krn,kn->kr", Js, away)
        scale = np.linalg.norm(Js, axis=2) * (away**2).sum(1)[:, None]
        is_convex = (
            self.is_polyhedral and (gaps >= -BUNDLE.same_gradient * (scale + np.abs(V))).all()
        )
        gaps, least = (
            np.abs(gaps),
            (BUNDLE.polyhedral_locality if is_convex else BUNDLE.locality) * scale,
        )
        gaps, other = np.maximum(gaps, least), away.any(1)
        return Cuts(np.tile(rows, other.sum()), gaps[other].ravel(), Js[other].reshape(-1, len(u)))


def is_off_parabola(step: Array, change: Array, old: Array, new: Array) -> Array:
    """By row, from its change and its gradients at both ends of a step.

    The trapezoid rule is exact for a parabola, however much its gradient turns.
    """
    error = np.abs(change - 0.5 * (old + new) @ step)
    return error > BUNDLE.off_parabola * np.abs((new - old) @ step)
