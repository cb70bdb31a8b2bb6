"""Cuts off a descent that is bound for a known minimum, or for one no better than the best."""

from dataclasses import dataclass

import numpy as np

from pymoo_al.core.search import Context
from pymoo_al.local.base import Found, PredictedMinimum
from pymoo_al.portfolio.archive import Archive


@dataclass(frozen=True)
class Constants:
    max_x_error: float = 0.1  # share of the box: the longest step that predicts a minimum
    known_slack: float = 0.3  # of the predicted reduction, by which a known minimum may be worse
    first_caution: float = 3.0  # a descent may yet gain this many times its predicted reduction
    caution_growth: float = 10.0  # after a wrong verdict, as happens in a narrow valley
    max_caution: float = 3e4
    pace: int = 10  # iterations, whose gain stands in for the prediction of a slow descent
    # A minimum whose value agrees so well with the best one's is its mirror image, or its plateau:
    twin_digits: float = 1e-6  # relative to that value,
    twin_resolutions: float = 10.0  # and to f's scale, since the value may be mostly an offset


CUTOFF = Constants()


class Cutoff:
    """Ever more rarely, a descent that looks beaten is followed to its end all the same. If it
    gets as far as the best, later verdicts are more cautious."""

    def __init__(self, context: Context, archive: Archive) -> None:
        self._context, self._archive = context, archive
        self._caution, self._n_verdicts = CUTOFF.first_caution, 0
        self._paths: dict[int, list[float]] = {}  # by descent: its predicted values
        self._followed: dict[int, float] = {}  # by descent: its resolution

    def applies(self, descent: int, prediction: PredictedMinimum) -> bool:
        if not self._archive.n_descents:
            return False
        p, (violation, best) = prediction, self._context.best_rank
        is_near = p.x_error < CUTOFF.max_x_error
        below = p.f + p.resolution + CUTOFF.known_slack * p.f_error
        if (is_near or p.is_measured) and self._archive.has_minimum(p, below):
            return True
        if p.is_interior and self._is_twin(p):
            return True
        (path := self._paths.setdefault(descent, [])).append(p.f)
        pace = np.ptp(path[-CUTOFF.pace :]) if len(path) >= CUTOFF.pace else np.inf
        is_slow = p.f - self._caution * pace > best + p.resolution
        if violation > 0 or not (is_slow or p.f - self._caution * p.f_error > best + p.resolution):
            return False
        if descent in self._followed:
            is_hopeless = p.is_interior and p.f - CUTOFF.max_caution * p.f_error > best
            return (p.is_final or is_hopeless) and p.is_measured
        if p.is_final or not (is_slow or (is_near and p.is_interior)):
            return p.is_final
        self._n_verdicts += 1
        if self._n_verdicts.bit_count() > 1:
            return True
        self._followed[descent] = p.resolution
        return False

    def _is_twin(self, p: PredictedMinimum) -> bool:
        violation, f = self._archive.best_minimum
        slack = min(CUTOFF.twin_digits * abs(f), CUTOFF.twin_resolutions * p.resolution)
        return violation == 0 and abs(p.f - f) + p.f_error < slack

    def review(self, descent: int, found: Found) -> None:
        self._paths.pop(descent, None)
        if (resolution := self._followed.pop(descent, None)) is None:
            return
        violation, f = self._context.constraints.rank(found.point.values)
        if found.prediction is not None:
            violation, f = 0.0, found.prediction.f - found.prediction.f_error
        if (violation, f - resolution) <= self._context.best_rank:
            self._caution = min(CUTOFF.caution_growth * self._caution, CUTOFF.max_caution)
            self._n_verdicts = 0
