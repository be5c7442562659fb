"""The law that is uniform within each of a row of bands. Everything but a general expectation has a closed form."""

from functools import cached_property

import numpy as np
from scipy.special import exprel

from lossreg._laws.base import Law, step_slack
from lossreg._numerics.arrays import Array, index_ranges, log_sum_by, running_totals


class Histogram(Law):
    """Band i is edges[i] < x <= edges[i + 1], and the first band also holds its lower edge."""

    def __init__(self, edges: Array, weights: Array) -> None:
        first, last = np.flatnonzero(weights)[[0, -1]]
        self.edges, weights = edges[first : last + 2], weights[first : last + 1]
        below, above = running_totals(weights)
        self._masses, self._below, self._above = weights / below[-1], below / below[-1], above / below[-1]
        self._widths, self.has_gaps = np.diff(self.edges), not weights.all()
        self._heights = self._masses / self._widths
        self.lo, self.hi = float(self.edges[0]), float(self.edges[-1])

    def _locate(self, x: Array) -> tuple[Array, Array]:
        """The nearest point of the support, and the number of its band."""
        return np.minimum(np.maximum(x, self.lo), self.hi), np.searchsorted(self.edges[1:-1], x)

    def between(self, lower: float, upper: float) -> Law:
        edges = np.unique(np.clip(self.edges, lower, upper))
        return Histogram(edges, self.masses_between(edges))

    def masses_between(self, edges: Array) -> Array:
        """The probabilities of other bands, none of which straddles an edge of these."""
        return np.where(edges[1:] > self.lo, self.pdf(edges[1:]), 0.0) * np.diff(edges)

    def pdf(self, x: Array) -> Array:
        inside, band = self._locate(x)
        return np.where(inside == x, self._heights[band], 0.0)

    def cdf(self, x: Array) -> Array:
        x, band = self._locate(x)
        return np.where(x < self.hi, self._below[band] + self._heights[band] * (x - self.edges[band]), 1.0)

    def sf(self, x: Array) -> Array:
        x, band = self._locate(x)
        return np.where(x > self.lo, self._above[band + 1] + self._heights[band] * (self.edges[band + 1] - x), 1.0)

    def logpdf(self, x: Array) -> Array:
        return np.log(self.pdf(x))

    def logcdf(self, x: Array) -> Array:
        return np.log(np.minimum(self.cdf(x), 1.0))

    def logsf(self, x: Array) -> Array:
        return np.log(np.minimum(self.sf(x), 1.0))

    def log_mass(self, a: Array, b: Array) -> Array:
        (a, first), (b, last) = self._locate(a), self._locate(b)
        from_below, from_above = self._below[last] - self._below[first + 1], self._above[first + 1] - self._above[last]
        whole = np.where(self._below[last] <= self._above[first + 1], from_below, from_above)
        ends = self._heights[first] * (self.edges[first + 1] - a) + self._heights[last] * (b - self.edges[last])
        return np.log(np.maximum(np.where(first < last, whole + ends, self._heights[first] * (b - a)), 0.0))

    def quantile(self, q: Array, upper: bool) -> Array:
        # The slack stops a level that is the total of some bands at their top, short of an empty band above them.
        if upper:
            band = self._masses.size - np.searchsorted(self._above[::-1], q + step_slack(q), side="right")
            x = self.edges[band + 1] - (q - self._above[band + 1]) / self._heights[band]
        else:
            band = np.searchsorted(self._below, q - step_slack(q)) - 1
            x = self.edges[band] + (q - self._below[band]) / self._heights[band]
        return np.clip(x, self.edges[band], self.edges[band + 1])

    def breakpoints(self) -> Array:
        return self.edges[1:-1]

    def partial_moment(self, a: Array, b: Array, pivot: Array, k: float) -> Array:
        total = np.full((2, a.size), -np.inf)
        first, last = self._locate(a)[1], self._locate(b)[1]
        for batch, row, band in index_ranges(first, last + 1):
            owner = batch[row]
            left, right = np.maximum(self.edges[band], a[owner]), np.minimum(self.edges[band + 1], b[owner])
            mass = np.log(self._heights[band] * np.maximum(right - left, 0.0))
            mean = _log_mean_power(np.abs(left - pivot[owner]), np.abs(right - pivot[owner]), right - left, k)
            total[:, batch] = log_sum_by(np.stack([mass, np.where(mass > -np.inf, mass + mean, mass)]), row, batch.size)
        return total

    @cached_property
    def _excess_at_edges(self) -> Array:
        return running_totals(0.5 * (self._above[:-1] + self._above[1:]) * self._widths)[1]

    def stop_loss(self, d: Array) -> Array:
        top = self._locate(d)[1] + 1
        return self._excess_at_edges[top] + 0.5 * (self.sf(d) + self._above[top]) * (self.edges[top] - d)

    def mean_excess(self, d: Array) -> Array:
        return self.stop_loss(d) / self.sf(d)

    def mean(self) -> float:
        return float(self._masses @ (self.edges[:-1] + 0.5 * self._widths))

    def var(self) -> float:
        middles = self.edges[:-1] - self.mean() + 0.5 * self._widths
        return float(self._masses @ (middles**2 + self._widths**2 / 12))

    def mode(self) -> float:
        """The middle of the highest band."""
        band = np.argmax(self._heights)
        return float(self.edges[band] + 0.5 * self._widths[band])


def _log_mean_power(one_end: Array, other_end: Array, width: Array, k: float) -> Array:
    """The logarithm of the mean of t^k between two ends that are `width` apart, with no difference of powers."""
    near, far = np.minimum(one_end, other_end), np.maximum(one_end, other_end)
    span = np.log1p(width / near)
    from_zero = 1 / (k + 1) if k > -1 else np.inf
    return k * np.log(far) + np.log(np.where(span < np.inf, span * far / width * exprel(-(k + 1) * span), from_zero))
