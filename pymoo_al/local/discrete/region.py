"""The trust region on the lattice: a window for each variable, and a limit on their sum."""

from dataclasses import dataclass, replace

import numpy as np

from pymoo_al.core.arrays import Array
from pymoo_al.local.discrete.options import OPTIONS


@dataclass(frozen=True)
class Region:
    windows: Array  # (n,) the levels that each variable may move by
    held: Array  # (n,) the variables that may not move at all
    counted: Array  # (n,) the variables whose moves count towards the total
    total: float = np.inf
    is_firm: bool = False  # what is held is let go only if the descent leads the run
    optimism: Array | None = None  # (n_values,): the share by which each row may be mispredicted

    def shrunk(self, distances: Array, suspects: Array, limit_total: bool) -> "Region":
        """After a rejected step. Only the variables that may be to blame are held back."""
        longest = (distances / self.windows)[suspects].max(initial=0)
        windows = np.where(suspects, np.maximum(self.windows * longest // 2, 1), self.windows)
        if not limit_total or distances[suspects].max(initial=0) > 1:
            return replace(self, windows=windows)
        counted = self.counted | suspects
        total = max(np.ceil(distances[counted].sum() / 2), 1 + (self.total > 2))
        return replace(self, windows=windows, counted=counted, total=total)

    def grown(self, distances: Array, top: Array) -> "Region":
        """After an accepted step."""
        windows = np.where(distances >= self.windows, 2 * self.windows, self.windows)
        return replace(self, windows=np.minimum(windows, top), total=2 * self.total, optimism=None)

    def released(self) -> "Region":
        return replace(self, held=np.zeros_like(self.held))

    def breakpoints(self, j: int, level: float, top: float) -> Array:
        """The other levels in a window: every near one, and ever fewer of the far ones."""
        window = self.windows[j]
        distances = np.arange(1.0, min(window, OPTIONS.dense_levels) + 1)
        if window > OPTIONS.dense_levels:
            n = np.ceil(np.log(window / OPTIONS.dense_levels) / np.log(OPTIONS.ladder))
            far = np.round(OPTIONS.dense_levels * OPTIONS.ladder ** np.arange(1, n + 1))
            distances = np.append(distances, np.minimum(far, window))
        levels = np.unique(np.clip(level + np.append(-distances, distances), 0, top))
        return levels[levels != level]
