"""The law of a sample, whose values may have weights."""

from functools import cached_property

import numpy as np

from lossreg._laws.base import Law, step_slack
from lossreg._numerics.arrays import EPS, Array, running_totals


class Empirical(Law):
    """Values that were computed are rounded, as 1.1 * 100 is, and are matched within that rounding. `shifted` is then
    the size of what was added to them; it is None for values that are as they were given."""

    has_atoms = discrete = True

    def __init__(self, values: Array, shifted: float | None = None, weights: Array | None = None) -> None:
        if weights is None:
            self.values, self.weights = np.sort(values), np.ones(values.size)
        else:
            order = np.argsort(values, kind="stable")
            order = order[weights[order] > 0]
            self.values, self.weights = values[order], weights[order]
        self.shifted = shifted
        self._below, self._above = running_totals(self.weights)
        self.total = float(self._below[-1])
        self.lo, self.hi = float(self.values[0]), float(self.values[-1])

    @cached_property
    def _points(self) -> Array:
        return np.unique(self.values)

    def _rounding(self, x: Array) -> Array | float:
        return 0.0 if self.shifted is None else 4 * EPS * (np.minimum(np.abs(x), 1e300) + self.shifted)

    def _at_most(self, x: Array) -> Array:
        return np.searchsorted(self.values, x + self._rounding(x), side="right")

    def _share(self, first: Array, last: Array) -> Array:
        """The probability of values[first:last], from the end where the running totals are smaller."""
        from_below, from_above = self._below[last] - self._below[first], self._above[first] - self._above[last]
        weight = np.maximum(np.where(self._below[last] <= self._above[first], from_below, from_above), 0.0)
        return np.where(last == first + 1, self.weights.take(first, mode="clip"), weight) / self.total

    def between(self, lower: float, upper: float) -> Law:
        first, last = self._at_most(np.array([lower, upper]))
        return Empirical(self.values[first:last], self.shifted, self.weights[first:last])

    def pdf(self, x: Array) -> Array:
        return self._share(np.searchsorted(self.values, x - self._rounding(x)), self._at_most(x))

    def cdf(self, x: Array) -> Array:
        return self._below[self._at_most(x)] / self.total

    def sf(self, x: Array) -> Array:
        return self._above[self._at_most(x)] / self.total

    def logpdf(self, x: Array) -> Array:
        return np.log(self.pdf(x))

    def logcdf(self, x: Array) -> Array:
        return np.log(self.cdf(x))

    def logsf(self, x: Array) -> Array:
        return np.log(self.sf(x))

    def log_mass(self, a: Array, b: Array) -> Array:
        return np.log(self._share(self._at_most(a), self._at_most(b)))

    def quantile(self, q: Array, upper: bool) -> Array:
        # n * q can round past the whole number that it stands for: 100 * 0.07 is 7.000000000000001.
        if upper:
            rank = self._above.size - np.searchsorted(self._above[::-1], self.total * (q + step_slack(q)), side="right")
        else:
            rank = np.searchsorted(self._below, self.total * (q - step_slack(q)))
        return self.values.take(rank - 1, mode="clip")

    def rvs(self, size: int, rng: np.random.Generator) -> Array:
        return rng.choice(self.values, size, p=self.weights / self.total if np.ptp(self.weights) else None)

    def atoms(self, a: float, b: float) -> Array:
        first, last = np.searchsorted(self._points, [a, b], side="right")
        return self._points[first:last]

    @cached_property
    def _total_excess(self) -> Array:
        """For each value, the sum of the excesses over it, built from the gaps so that nothing cancels."""
        return running_totals(np.diff(self.values) * self._above[1:-1])[1]

    def mean_excess(self, d: Array) -> Array:
        first = np.minimum(self._at_most(d), self.values.size - 1)
        return self.values[first] - d + self._total_excess[first] / self._above[first]

    def mean(self) -> float:
        return float(np.average(self.values, weights=self.weights)) if self.lo < self.hi else self.lo

    def var(self) -> float:
        return float(np.average(np.square(self.values - self.mean()), weights=self.weights))
