"""The law of a registered family: its plugin's closed forms, and numerical methods wherever they are silent."""

from functools import partial

import numpy as np

from lossreg._errors import AccuracyError
from lossreg._laws import moments
from lossreg._laws.base import ROUNDED_AWAY
from lossreg._laws.completed import Completed
from lossreg._numerics.arrays import Array, patch
from lossreg._plugins.declarations import Tail

# A power law is taken as exact from here on, if its slope is right to `_PURE_POWER` over the 50 decades before.
_FAR, _PURE_POWER = 1e250, 1e-11
# A moment whose order is this near the tail's index has a thousandth or more of its weight beyond the floats.
_BARELY_FINITE = 0.01
# The share of the second moment that the variance must be, for raw moments to leave it, or higher ones, twelve digits.
_ENOUGH_FOR_VARIANCE, _ENOUGH_FOR_SHAPE = 1e-3, 0.2


class FamilyLaw(Completed):
    def log_hazard(self, x: Array) -> Array:
        values = np.full(x.size, np.nan)
        if "hazard" in self.hooks:
            values = patch(values, (x > self.lo) & (x < self.hi), lambda x: np.log(self.hooks.values("hazard", x)), x)
        return patch(values, np.isnan(values), super().log_hazard, x)

    def quantile(self, q: Array, upper: bool) -> Array:
        x = self.hooks.values("isf" if upper else "ppf", q)
        if (unknown := np.isnan(x)).any():
            kept = (q > ROUNDED_AWAY) | (1 - (1 - q) == q)  # 1 - q has not rounded q away
            x = patch(x, unknown & kept, lambda q: self.hooks.values("ppf" if upper else "isf", 1 - q), q)
            x = patch(x, np.isnan(x), lambda q: self._solve_quantile(q, upper), q)
        return x

    def _solve_quantile(self, q: Array, upper: bool) -> Array:
        x = super().quantile(q, upper)
        if self.lo == -np.inf and self._plain_density and x.min() < self.frame.left.reach * (1 - 1e-9) < 0:
            raise AccuracyError(
                f"The pdf hook of {self.name} runs out of digits this far down: it needs a logpdf hook."
            )
        return x

    def rvs(self, size: int, rng: np.random.Generator) -> Array:
        draws = self.plugin.call("rvs", size, rng, self.params)
        return super().rvs(size, rng) if draws is None else np.asarray(draws, dtype=float)

    def partial_moment(self, a: Array, b: Array, pivot: Array, k: float) -> Array:
        low, high = self._near_poles
        near_pole = (a < b) & ((a < low) & (b > self.lo) | (b > high) & (a < self.hi)) & (k > 0)
        result = np.empty((2, a.size))
        for chosen, method in ((near_pole, partial(moments.by_parts, self)), (~near_pole, self._moment_of_density)):
            if chosen.any():
                result[:, chosen] = method(a[chosen], b[chosen], pivot[chosen], k)
        return result

    def _moment_of_density(self, a: Array, b: Array, pivot: Array, k: float) -> Array:
        endless = (b == np.inf) & (a < _FAR / 1e20)
        if not (endless.any() and "tail" in self.hooks and 0 < (margin := self.tail().index - k) < _BARELY_FINITE):
            return super().partial_moment(a, b, pivot, k)
        # Such a moment lies mostly beyond the floats, and no measured rate of decay is good enough for that part.
        nearer, far = self.logpdf(np.array([_FAR / 1e50, _FAR]))
        if self.discrete or not abs((nearer - far) / np.log(1e50) - 1 - k - margin) < _PURE_POWER:
            return super().partial_moment(a, b, pivot, k)
        mass, moment = super().partial_moment(a, np.where(endless, _FAR, b), pivot, k)
        rest = np.where(endless, far + np.log(_FAR), -np.inf)
        return np.logaddexp([mass, moment], [rest - np.log(k + margin), rest + k * np.log(_FAR) - np.log(margin)])

    def mean_excess(self, d: Array) -> Array:
        values = np.full(d.size, np.nan)
        if not self.has_atoms and (at_end := d == self.lo).any():
            values[at_end] = self.mean() - self.lo
        values = patch(values, np.isnan(values), lambda d: self.hooks.values("mean_excess", d), d)
        return patch(values, np.isnan(values), super().mean_excess, d)

    def _closed_moment(self, k: float) -> float | None:
        if "moment" not in self.plugin.hooks:
            return None
        value = np.inf if k >= self.tail().index else self.plugin.call("moment", k, self.params)
        return None if value is None or np.isnan(value) else float(value)

    def _statistic(self, order: int) -> float | None:
        """Mean, variance, skewness or kurtosis from the hooks. Raw moments serve only while they do not cancel."""
        stats = self.hooks.fact("stats")
        if stats is not None and len(stats) >= order and not np.isnan(stats[order - 1]):
            return float(stats[order - 1])
        raw = np.array([self._closed_moment(k) for k in range(1, order + 1)], dtype=float)
        if order == 1 or not (np.isfinite(raw).all() and abs(raw[-1]) > 1e-290):
            return None if order > 1 or np.isnan(raw[0]) else float(raw[0])
        variance = raw[1] - raw[0] ** 2
        if variance < (_ENOUGH_FOR_VARIANCE if order == 2 else _ENOUGH_FOR_SHAPE) * raw[1]:
            return None
        m = raw / variance ** (np.arange(1, order + 1) / 2)
        if order == 3:
            return float(m[2] - 3 * m[0] - m[0] ** 3)
        return float(variance if order == 2 else m[3] - 4 * m[0] * m[2] + 6 * m[0] ** 2 + 3 * m[0] ** 4 - 3)

    def mean(self) -> float:
        return super().mean() if (value := self._statistic(1)) is None else value

    def var(self) -> float:
        return super().var() if (value := self._statistic(2)) is None else value

    def skew(self) -> float:
        return super().skew() if (value := self._statistic(3)) is None else value

    def kurtosis(self) -> float:
        return super().kurtosis() if (value := self._statistic(4)) is None else value

    def moment(self, k: float) -> float:
        return super().moment(k) if (value := self._closed_moment(k)) is None else value

    def mode(self) -> float:
        return super().mode() if (value := self.hooks.fact("mode")) is None else float(value)

    def tail(self) -> Tail:
        return self.hooks.fact("tail") or super().tail()
