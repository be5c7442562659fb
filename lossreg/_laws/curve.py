"""A family known by its quantile function alone, read as a curve over t = log(cdf / sf).

The cdf is the curve's inverse, the density comes from its slope, and an expectation is an integral over the odds.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from lossreg._laws.base import LogFunction
from lossreg._laws.hooks import Hooks
from lossreg._laws.shape import STEADY
from lossreg._numerics.arrays import Array, derivative, patch
from lossreg._numerics.quadrature import Frame, Side, log_integral
from lossreg._numerics.roots import invert
from lossreg._plugins.declarations import Tail

_FARTHEST = 700.0  # the log odds of about the least float
# Levels closer to 1 than expit(_COARSE) are too far apart to differentiate over, and none lies past expit(_LAST).
_COARSE, _LAST = 6.0, float(np.log(2.0**53 - 1))


class QuantileCurve:
    def __init__(self, hooks: Hooks) -> None:
        self.hooks, self.has_isf = hooks, hooks.answers("isf")
        lower, self.median, upper = hooks.values("ppf", np.array([0.25, 0.5, 0.75]))
        self.width = upper - lower
        self.last = _FARTHEST if self.has_isf else _LAST

    def __call__(self, t: Array) -> Array:
        upper = t > (0.0 if self.has_isf else _COARSE if self.hooks.hi == np.inf else np.inf)
        x = patch(t, ~upper, lambda t: self.hooks.values("ppf", expit(np.minimum(t, _LAST))), t)
        if self.has_isf:
            return patch(x, upper, lambda t: self.hooks.values("isf", expit(-t)), t)
        return patch(x, upper, lambda t: self.median + np.exp(self._through_levels(t)), t)

    @cached_property
    def _through_levels(self) -> Any:
        """A spline through the levels near 1 that floating point holds exactly."""
        from scipy.interpolate import make_interp_spline  # slow to import

        q = np.unique(expit(np.arange(_COARSE - 1, _LAST, 0.1)))
        q = np.append(q[q < 1 - 2.0**-50], 1 - 2.0**-53 * np.arange(8, 0, -1))
        heights = np.log(np.minimum(self.hooks.values("ppf", q), 1e308) - self.median)
        return make_interp_spline(np.log(q / (1 - q)), heights, k=7, check_finite=False)

    def logit(self, x: Array) -> Array:
        """The t at which the curve reaches x; infinite beyond the levels that the hooks can take."""

        def straightened(x: Array) -> Array:
            return np.log(x - self.hooks.lo) if self.hooks.lo > -np.inf else np.arcsinh((x - self.median) / self.width)

        inside = (x > self.hooks.lo) & (x < self.hooks.hi)
        return patch(
            np.where(x < self.hooks.hi, -np.inf, np.inf),
            inside,
            lambda x: invert(lambda t: straightened(self(t)), straightened(x), -_FARTHEST, self.last),
            x,
        )

    def log_tail(self, x: Array, upper: bool) -> Array:
        return log_expit(-self.logit(x) if upper else self.logit(x))

    def logpdf(self, x: Array) -> Array:
        t = self.logit(x)
        slope = patch(np.zeros(t.size), np.isfinite(t), lambda t: derivative(self, t, 0.01), t)
        values = np.where(slope > 0, log_expit(t) + log_expit(-t) - np.log(slope), -np.inf)
        return np.where((x > self.hooks.lo) & (x < self.hooks.hi), values, np.nan)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The least and the greatest t at which the curve can be evaluated and does not overflow."""
        t = np.linspace(-_FARTHEST, self.last, 1001)
        usable = t[np.abs(self(t)) < 1e300]
        return float(usable[0]), float(usable[-1])

    def integrate(self, log_h: LogFunction, a: Array, b: Array, knots: Array) -> Array:
        """As `Law.integrate`, over the odds: a power law in x is one in the odds too."""

        def integrand(odds: Array, owner: Array) -> Array:
            density = -2 * np.log1p(odds)
            return np.stack([density, density + log_h(self(np.log(odds)), owner)])

        first, last = np.exp(self.span)
        frame = Frame(1.0, Side(0.0, 0.0, first), Side(np.inf, 0.0, last), np.exp(self.logit(knots)))
        return log_integral(integrand, np.exp(self.logit(a)), np.exp(self.logit(b)), frame)

    def tail(self) -> Tail:
        """A power law, if the gaps between far quantiles grow by a constant factor."""
        step = self.span[1] / 6
        before, last = np.diff(np.log(np.diff(self(step * np.arange(3.0, 7.0))))) / step
        is_power = last > 1e-6 and abs(last - before) < STEADY * last
        return Tail("power", float(f"{1 / last:.11g}")) if is_power else Tail("unknown")
