"""A family's density, tails and integrals, completed from whichever of those hooks its plugin has.

A missing tail is the integral of the density from the far end inward, a missing density is a central difference of the
smaller tail, and a family with quantiles alone is read through `QuantileCurve`.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from lossreg._errors import AccuracyError
from lossreg._laws import shape
from lossreg._laws.base import NO_POINTS, Law, LogFunction
from lossreg._laws.curve import QuantileCurve
from lossreg._laws.hooks import Hooks
from lossreg._laws.poles import Pole, find_pole
from lossreg._numerics.arrays import Array, log_difference, log_limit, patch
from lossreg._numerics.quadrature import EXHAUSTED, FARTHEST, Frame, log_integral
from lossreg._plugins.declarations import Family, Tail
from lossreg._plugins.hookspecs import Params
from lossreg._plugins.registry import Plugin

# What rounding leaves in a density just outside the expansion at a pole, as a share of the whole integral.
_NOISE_NEAR_POLE = 2e-12
# A tail is trusted while the density is this many e-folds above its last value: the part cut off is then 3e-7 of it.
_TAIL_MARGIN = 15.0
# Within this share of an end, the distance from it has under eleven digits.
_BESIDE_POLE = 1e-5
# A probability of 7e-13 on the last floats before an end starts to show in a ten-digit answer.
_LOG_NOTICEABLE_MASS = -28.0
# An integral that differs from the cdf by this, ten times its own worst error, has missed something.
_MISSED_MASS = 1e-7


class Completed(Law):
    def __init__(self, plugin: Plugin, family: Family, params: Params) -> None:
        self.plugin, self.name, self.params = plugin, family.name, params
        self.hooks = Hooks(plugin, family, params)
        self.lo, self.hi = self.hooks.lo, self.hooks.hi
        self.tolerance = 0.0 if "logpdf" in self.hooks or "pdf" in self.hooks else 1e-12
        self._points = NO_POINTS
        if (points := self.hooks.fact("atoms")) is not None:
            self._points = np.unique(np.asarray(points, dtype=float))
            self.has_atoms = bool(self._points.size)

    @cached_property
    def _curve(self) -> QuantileCurve | None:
        """For a family that gives nothing but quantiles."""
        return None if self.hooks.has_tails or self.hooks.has_density else QuantileCurve(self.hooks)

    def logpdf(self, x: Array) -> Array:
        values = self._given_logpdf(x)
        if (faint := ~(values > EXHAUSTED)).any() and self._plain_density:
            values = patch(values, faint & (x > self.lo) & (x < self.hi), self._past_underflow, x, values)
        if (unknown := np.isnan(values)).any():
            for end, inward in ((self.lo, 1.0), (self.hi, -1.0)):
                if (at_end := unknown & (x == end)).any():
                    values = np.where(at_end, self._log_density_toward(end, inward), values)
        return values

    def logpdf_until_underflow(self, x: Array) -> Array:
        """As `logpdf`, but -inf where a plain pdf has given out."""
        values = self._given_logpdf(x)
        if (faint := ~(values > EXHAUSTED)).any():
            inside = faint & (x > self.lo) & (x < self.hi)
            return np.where(faint, -np.inf, values) if inside.any() and self._plain_density else self.logpdf(x)
        return values

    def _given_logpdf(self, x: Array) -> Array:
        def inside(x: Array) -> Array:
            values = self.hooks.log_values("pdf", x)
            return self._differentiate(x) if np.isnan(values[0]) and not self.hooks.has_density else values

        return patch(np.full(x.size, -np.inf), (x >= self.lo) & (x <= self.hi) & np.isfinite(x), inside, x)

    def _differentiate(self, x: Array) -> Array:
        return self._curve.logpdf(x) if self._curve else self.hooks.log_slope_of_tails(x, *self._middle)

    def _log_density_toward(self, end: float, inward: float) -> float:
        """The limit at an end of the support, where the formula itself is 0/0 or the like."""
        gaps = np.array([1e-15, 1e-13]) * abs(end) if end else np.array([1e-150, 1e-100])
        return log_limit(*self._given_logpdf(end + inward * gaps))

    @cached_property
    def _plain_density(self) -> bool:
        return not self.discrete and self.hooks.answers("pdf") and not self.hooks.answers("logpdf")

    def _past_underflow(self, x: Array, values: Array) -> Array:
        """Where a plain pdf has given out, a power law goes on as it was, and inf * 0 stands for 0."""
        if (beyond := x > (reach := self._given_frame.right.reach)).any() and self._continues_as_power:
            edge = self._given_logpdf(np.array([reach]))
            values = np.where(beyond, edge - (self._measured_tail.index + 1) * (np.log(x) - np.log(reach)), values)
        return np.where((beyond | (x < self._given_frame.left.reach)) & np.isnan(values), -np.inf, values)

    @property
    def _continues_as_power(self) -> bool:
        return self._plain_density and self._measured_tail.kind == "power"

    @cached_property
    def _given_frame(self) -> Frame:
        """The frame of the density as the hooks give it, before any continuation."""
        return Frame.around(self._given_logpdf, self.lo, self.hi, *self._middle, self.breakpoints())

    @cached_property
    def frame(self) -> Frame:
        frame = self._given_frame
        for side, pole in self._poles.items():
            steep = replace(getattr(frame, side), power=pole.power)
            frame = replace(frame, noise=_NOISE_NEAR_POLE, **{side: steep})
        return replace(frame, right=replace(frame.right, reach=FARTHEST)) if self._continues_as_power else frame

    @cached_property
    def _poles(self) -> dict[str, Pole]:
        """By the side of the frame, each end other than zero at which the density is infinite."""
        if self.discrete or not self.hooks.has_density:
            return {}
        ends = {"left": (self.lo, 1.0), "right": (self.hi, -1.0)}
        return {side: pole for side, end in ends.items() if (pole := find_pole(self._given_logpdf, *end))}

    def log_density(self, x: Array) -> Array:
        values = super().log_density(x)
        for pole in self._poles.values():
            values = pole.mended(x, values)
        return values

    @cached_property
    def _measured_tail(self) -> Tail:
        if self.hi < np.inf:
            return Tail("bounded")
        return self._curve.tail() if self._curve else shape.measure_tail(self._given_logpdf, self._given_frame)

    @cached_property
    def max_accurate_x(self) -> float:
        if self.hi < np.inf or self.hooks.answers("logpdf", "logsf"):
            return np.inf
        if self._curve:
            return float(self._curve(np.array(self._curve.span[1:]))[0])
        if not self.hooks.has_density:
            return float(self.hooks.rough_isf(np.array([1e-300 if self.hooks.answers("sf") else 1e-8]))[0])
        if self.discrete or self._continues_as_power:
            return np.inf
        side = self._given_frame.right
        x = side.pole + np.geomspace(self._given_frame.centre - side.pole, side.reach - side.pole, 2000)
        values = self._given_logpdf(x)
        # The tail at x must be large beside what lies past the density's reach.
        return (
            float(x[values > values[-1] + _TAIL_MARGIN].max(initial=x[0]))
            if -np.inf < values[-1] < EXHAUSTED
            else np.inf
        )

    def logcdf(self, x: Array) -> Array:
        return self._log_tail(x, upper=False)

    def logsf(self, x: Array) -> Array:
        return self._log_tail(x, upper=True)

    def _log_tail(self, x: Array, upper: bool) -> Array:
        inside = (x >= self.lo if self.has_atoms else x > self.lo) & (x < self.hi)
        outside = np.where((x >= self.hi) == upper, -np.inf, 0.0)
        return patch(outside, inside, lambda x: self._log_tail_inside(x, upper), x)

    def _log_tail_inside(self, x: Array, upper: bool) -> Array:
        values = self.hooks.log_tail(x, upper, wary=True)
        if (unknown := np.isnan(values)).any():
            fallback = self._accumulate if self.hooks.has_density else (self._curve or self.hooks).log_tail
            low, high = self._near_poles
            beside_pole = unknown & (x > high if upper else x < low)
            values = patch(values, beside_pole, lambda x: self.hooks.log_tail(x, upper), x)
            values = patch(values, np.isnan(values), lambda x: fallback(x, upper), x)
        return np.minimum(values, 0.0)

    def _accumulate(self, x: Array, upper: bool) -> Array:
        """A log tail as the sum of the masses between neighbouring points, from its far end inward."""
        points, which = np.unique(x, return_inverse=True)
        if upper:
            return np.logaddexp.accumulate(self._rough_mass(points, np.append(points[1:], np.inf))[::-1])[::-1][which]
        return np.logaddexp.accumulate(self._rough_mass(np.append(-np.inf, points[:-1]), points))[which]

    def _rough_mass(self, a: Array, b: Array) -> Array:
        """log P(a < X <= b) from the density, which may run out of digits at the very end of the tail."""
        frame, start, end = self._whole_frame, a, b
        if self._plain_density and not self._continues_as_power:
            # What lies beyond its reach is counted once, with the last range within it.
            start, end = np.where(a < frame.left.reach, -np.inf, a), np.where(b > frame.right.reach, np.inf, b)
            end = np.where((a > frame.right.reach) | (b < frame.left.reach), start, end)
        mass = log_integral(lambda x, _: self.log_density(x), start, end, frame, strict=False)[0]
        for point, weight in zip(self._points, self.logpdf(self._points), strict=True):
            mass = np.where((a < point) & (point <= b), np.logaddexp(mass, weight), mass)
        return mass

    @cached_property
    def _whole_frame(self) -> Frame:
        """The frame, once it is known to miss none of the probability."""
        self.integrate(lambda x, _: np.zeros_like(x), *np.array(self._near_poles)[:, None])
        return self.frame

    def atoms(self, a: float, b: float) -> Array:
        return self._points[(self._points > a) & (self._points <= b)]

    def breakpoints(self) -> Array:
        points = self.hooks.fact("breakpoints")
        return NO_POINTS if points is None else np.atleast_1d(np.asarray(points, dtype=float))

    @cached_property
    def _middle(self) -> tuple[float, float]:
        """A point in the bulk and the scale on which it spreads, from the hooks alone."""
        left_out = np.exp(self.hooks.log_tail(np.array([self.lo]), True)) if self.lo in self._points else 1.0
        median, quartile = self.hooks.rough_isf(np.fmin(left_out, 1.0) * np.array([0.5, 0.25]))
        return float(median), float(quartile - median)

    def integrate(self, log_h: LogFunction, a: Array, b: Array) -> Array:
        if self._curve:
            return self._curve.integrate(log_h, a, b, self.breakpoints())
        total = super().integrate(log_h, a, b)
        if self._misses_mass(total[0], a, b):
            # A narrow peak that no breakpoint announces cannot hide from the quantiles.
            knots = np.concatenate([self.frame.knots, self.hooks.rough_isf(expit(np.linspace(-14, 14, 141)))])
            self.frame = replace(self.frame, knots=np.unique(knots[(knots > self.lo) & (knots < self.hi)]))
            total = super().integrate(log_h, a, b)
            if self._misses_mass(total[0], a, b):
                raise AccuracyError(
                    f"The density of {self.name} does not integrate to its cdf, or to one. "
                    f"Try `lossreg plugins check {self.name}`."
                )
        return total

    @cached_property
    def _near_poles(self) -> tuple[float, float]:
        """Below the first and above the second, a pole of the density packs probability between the floats."""
        if self.discrete or not (self.hooks.has_tails and self.hooks.has_density):
            return -np.inf, np.inf
        low, high = self.lo + _BESIDE_POLE * abs(self.lo) + 1e-280, self.hi - _BESIDE_POLE * abs(self.hi) - 1e-280
        reaches = np.array([self.frame.left.reach, self.frame.right.reach])
        packed = self.log_density(reaches) + np.log(np.abs(reaches - [self.lo, self.hi])) > _LOG_NOTICEABLE_MASS
        return low if packed[0] and low > -np.inf else -np.inf, high if packed[1] and high < np.inf else np.inf

    def _misses_mass(self, log_mass: Array, a: Array, b: Array) -> bool:
        ends = np.concatenate([a, b])
        inside = ((ends > self.lo) | self.is_atom(ends)) & (ends < self.hi)
        tails = patch(np.where(ends < self.hi, 0.0, -np.inf), inside, lambda x: self.hooks.log_tail(x, True), ends)
        expected = np.exp(log_difference(tails[: a.size], tails[a.size :]))
        return bool(np.any((a < b) & (np.abs(np.exp(log_mass) - expected) > _MISSED_MASS)))
