"""A plugin's hooks at one set of parameters, and what can be read straight off them."""

from functools import cached_property
from typing import Any

import numpy as np

from lossreg._numerics.arrays import LOG_HALF, Array, derivative, log1mexp, patch
from lossreg._numerics.roots import Axis, invert
from lossreg._plugins.declarations import Family
from lossreg._plugins.hookspecs import Params
from lossreg._plugins.registry import HookError, Plugin

# One minus the other tail is good to twelve digits down to here.
_COMPLEMENT_FLOOR = np.log(1e-4)
# A plain tail has lost digits if it is nearly subnormal, or small and a multiple of the floats' spacing near 1.
_SUBNORMAL, _SMALL, _COMPLEMENT_SPACING = 1e-305, 1e-5, 2.0**-56
# As a share of the distance over which a tail changes. It balances rounding against a difference of order six.
_SLOPE_STEP = 0.003
# A density with no cdf is scanned over 240 decades each way. Near a million, these points are half a per cent apart.
_SCAN_POINTS = 40_001


class Hooks:
    def __init__(self, plugin: Plugin, family: Family, params: Params) -> None:
        self.plugin, self.family, self.params = plugin, family, params
        self.lo, self.hi = family.support
        if (support := self.fact("support")) is not None:
            self.lo, self.hi = map(float, support)

    def __contains__(self, hook: str) -> bool:
        return hook in self.plugin.hooks

    def fact(self, hook: str) -> Any:
        return self.plugin.call(hook, self.params)

    def values(self, hook: str, x: Array) -> Array:
        """A hook's values at x; NaN where it has nothing to say."""
        values = self.plugin.call(hook, x.copy(), self.params) if x.size and hook in self.plugin.hooks else None
        if values is None:
            return np.full(x.size, np.nan)
        values = np.asarray(values, dtype=float)
        if values.shape not in (x.shape, ()):
            raise HookError(f"The {hook} hook of {self.family.name} gave shape {values.shape} for {x.size} points.")
        return values if values.ndim else np.full(x.size, values)

    def log_values(self, hook: str, x: Array, wary: bool = False) -> Array:
        """From the log hook, or else the plain one. If `wary`, NaN where the plain one has lost its digits."""

        def plain(x: Array) -> Array:
            values = self.values(hook, x)
            if wary:  # a small number with so few bits is what was left of 1 - something
                values = np.where(
                    (values < _SUBNORMAL) | ((values < _SMALL) & (values % _COMPLEMENT_SPACING == 0)), np.nan, values
                )
            return np.log(values)

        values = self.values("log" + hook, x)
        return patch(values, np.isnan(values), plain, x) if hook in self.plugin.hooks else values

    def log_tail(self, x: Array, upper: bool, wary: bool = False) -> Array:
        """A log tail from its own hooks, or else from those of the other. If `wary`, NaN where it is rough."""

        def complement(x: Array) -> Array:
            values = log1mexp(self.log_values("cdf" if upper else "sf", x))
            return np.where(values >= _COMPLEMENT_FLOOR, values, np.nan) if wary else values

        values = self.log_values("sf" if upper else "cdf", x, wary)
        return patch(values, np.isnan(values), complement, x)

    def answers(self, *hooks: str) -> bool:
        """Whether any of these hooks is there and does not return None for these parameters."""
        point = np.array([self.lo]) if self.family.discrete else Axis(self.lo, self.hi)(np.zeros(1))
        return any(
            self.plugin.call(hook, np.array([0.5]) if hook in ("ppf", "isf") else point.copy(), self.params) is not None
            for hook in hooks
        )

    @cached_property
    def has_density(self) -> bool:
        return self.answers("logpdf", "pdf")

    @cached_property
    def has_tails(self) -> bool:
        return self.answers("logsf", "logcdf", "cdf", "sf")

    def rough_isf(self, levels: Array) -> Array:
        """Quantiles good enough to place the panels of an integral, found without any integral."""
        points, axis = self.values("ppf", 1 - levels), Axis(self.lo, self.hi)
        on_support = np.floor if self.family.discrete else np.asarray
        if not np.isnan(points).any():
            return points
        if self.has_tails:
            points = axis(invert(lambda y: -self.log_tail(on_support(axis(y)), True), -np.log(levels)))
            return np.rint(points) if self.family.discrete else points
        x = np.unique(on_support(axis(np.sinh(np.linspace(-7, 7, _SCAN_POINTS)))))[not self.family.discrete :]
        x = x[np.abs(x) < (1e15 if self.family.discrete else np.inf)]
        masses = np.exp(self.log_values("pdf", x[:-1])) * np.diff(x)
        cumulative = np.cumsum(np.where(masses < 1e3, masses, 0.0))  # far out, a formula may give anything
        return x[np.searchsorted(cumulative, (1 - levels) * cumulative[-1])]

    def log_slope_of_tails(self, x: Array, centre: float, width: float) -> Array:
        """The log density, by differentiating the smaller tail."""

        def on_side(x: Array, upper: bool) -> Array:
            room = np.minimum(np.minimum(x - self.lo, self.hi - x), np.abs(x - centre) + width)
            slope = np.abs(derivative(lambda x: self.log_tail(x, upper), x, _SLOPE_STEP * room))
            values = np.where(slope < np.inf, self.log_tail(x, upper) + np.log(slope), -np.inf)
            return np.where(room > 0, values, np.nan)

        upper = self.log_tail(x, True) < LOG_HALF
        return patch(patch(x, upper, lambda x: on_side(x, True), x), ~upper, lambda x: on_side(x, False), x)
