"""The data as a likelihood sees them: three weighted sets of points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from lossreg._numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Points:
    """Values `x` with frequencies `w`."""

    x: Array
    w: Array

    @cached_property
    def n(self) -> float:
        """The total frequency."""
        return float(self.w.sum())

    def sum(self, values: Array) -> Array:
        """The weighted sum along the last axis of values that were computed from `x`."""
        # numpy's pairwise sum keeps the rounding small enough to take differences of a likelihood.
        return (values * self.w).sum(axis=-1)

    def mean(self, values: Array) -> Array:
        return self.sum(values) / self.n

    def merged(self) -> "Points":
        """The same, in order and with each value once."""
        if self.x.size < 2:
            return self
        if (self.w == self.w[0]).all():
            x, counts = np.unique(self.x, return_counts=True)
            return Points(x, counts * self.w[0])
        x, which = np.unique(self.x, return_inverse=True)
        return Points(x, np.bincount(which, self.w))

    def condensed(self, size: int) -> "Points":
        """About `size` points that give nearly the same sum of any smooth function. The extremes stay as they are.

        Neighbours are grouped, and each group is replaced by the two points with its first three moments.
        """
        if self.x.size <= size or (merged := self.merged()).x.size <= size:
            return self if self.x.size <= size else merged
        x, w = merged.x[1:-1], merged.w[1:-1]
        y = np.log(x) if x[0] > 0 else x
        by_rank = np.searchsorted(np.cumsum(w), w.sum() * expit(np.linspace(-1, 1, size // 3) * np.log(x.size)))
        by_value = np.searchsorted(y, np.linspace(y[0], y[-1], size // 6))
        first = np.unique(np.concatenate([by_rank, by_value]).clip(0, x.size - 1))
        weight = np.add.reduceat(w, first)
        mean = np.add.reduceat(w * y, first) / weight
        deviation = y - np.repeat(mean, np.diff(first, append=x.size))
        squares = w * deviation * deviation
        variance = np.add.reduceat(squares, first) / weight + 1e-200
        lean = np.add.reduceat(squares * deviation, first) / (2 * weight * variance)
        reach = np.sqrt(variance + lean * lean)
        nodes = np.concatenate([mean + lean - reach, mean + lean + reach])
        weights = np.concatenate([weight * (1 + lean / reach), weight * (1 - lean / reach)]) / 2
        nodes = np.clip(np.exp(nodes) if x[0] > 0 else nodes, x[0], x[-1])
        kept = weights > 0
        return Points(np.append(nodes[kept], merged.x[[0, -1]]), np.append(weights[kept], merged.w[[0, -1]])).merged()


@dataclass(frozen=True, eq=False)
class Observations:
    """The log-likelihood is the sum of logpdf over `exact`, plus that of logsf over `censored`, minus that of logsf
    over `thresholds`. Thresholds that cut nothing off the family's support are left out."""

    exact: Points
    censored: Points
    thresholds: Points

    @property
    def complete(self) -> bool:
        """Whether there is neither censoring nor truncation."""
        return not (self.censored.x.size or self.thresholds.x.size)

    @cached_property
    def recorded(self) -> Points:
        """The exact and the censored losses together."""
        if not self.censored.x.size:
            return self.exact
        return Points(np.append(self.exact.x, self.censored.x), np.append(self.exact.w, self.censored.w))

    @property
    def size(self) -> int:
        return self.exact.x.size + self.censored.x.size + self.thresholds.x.size

    def condensed(self, size: int) -> "Observations":
        """Nearly the same likelihood from about `size` points in each set; itself if it has no more than that."""
        parts = self.exact.condensed(size), self.censored.condensed(size // 2), self.thresholds.condensed(size // 2)
        unchanged = parts[0] is self.exact and parts[1] is self.censored and parts[2] is self.thresholds
        return self if unchanged else Observations(*parts)
