"""A count and a severity, and the rough facts about their sum from which a computation starts."""

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from lossreg._errors import AccuracyError
from lossreg._laws.base import Law
from lossreg._laws.compound.count import Count
from lossreg._laws.compound.severity import LARGEST_LATTICE, Atoms, Mesh
from lossreg._laws.compound.survey import Survey
from lossreg._laws.compound.tilt import Tilt, choose_tilt
from lossreg._numerics.arrays import EPS, Array, patch

_ZERO = np.zeros(1)
_LOG_NEVER = -26.0
# Below this, E[exp(theta X)] - 1 has no digits of the expectation left, and a count that is never zero needs them.
_LEAST_GROWTH = 1e-8 - 1


class Year:
    def __init__(self, count: Count, severity: Law, lo: float, hi: float) -> None:
        self.count, self.severity, self.lo, self.hi = count, severity, lo, hi
        self.nonzero = 1.0
        """The chance that a loss is not zero."""
        if severity.has_atoms and severity.is_atom(_ZERO)[0]:
            self.nonzero = float(1 - severity.pdf(_ZERO)[0] if severity.lo < 0 else severity.sf(_ZERO)[0])
        self.log_zero = float(count.log_pgf(-self.nonzero))
        self.chance_of_zero, self.chance_of_loss = math.exp(self.log_zero), -math.expm1(self.log_zero)
        self.single = count.mean * math.exp(count.others.log_pgf(-self.nonzero))
        """What turns the chance of a loss into that of a year with this loss and no other."""
        self.floor, self.clipped = self._choose_floor()
        """The lower end of the losses that are worked with, zero if none is negative; the chance of a year below it."""

    def _choose_floor(self) -> tuple[float, float]:
        if self.severity.lo > -np.inf:
            return min(self.severity.lo, 0.0), 0.0
        median, rare, never = self.severity.ppf(np.array([0.5, 1e-16 / max(self.count.mean, 1), 1e-300]))
        least, clipped = (never, 0.0) if median - never < 6 * (median - rare) else (rare, 1e-16)
        return float(min(least, rare - median)), clipped

    def atoms(self, cap: float) -> Atoms | None:
        """The severity's atoms up to the cap, other than zero."""
        if not self.severity.has_atoms:
            return None
        start = -np.inf
        if self.severity.discrete and cap - self.severity.lo > 1e4:
            start, cap = self._likely[0] - 1 - abs(self._likely[0]) * 1e-9, min(cap, self._likely[1])
        x = self.severity.atoms(start, cap)
        if len(x) > LARGEST_LATTICE:
            raise AccuracyError(f"This needs a sum over more than {LARGEST_LATTICE:,} values of the severity.")
        mass = self.severity.pdf(x)
        keep = (x != 0) & (mass > 0)
        return Atoms(x[keep], mass[keep]) if keep.any() else None

    @cached_property
    def _likely(self) -> tuple[float, float]:
        tiny = np.array([1e-300])
        return float(self.severity.ppf(tiny)[0]), float(self.severity.isf(tiny)[0])

    def capped(self, cap: float) -> tuple[float, Atoms | None, Atoms | Mesh]:
        """The cap, the atoms, and the points that stand for a loss which is cut off at the cap."""
        severity = self.severity
        cap = min(cap, max(severity.hi, 0.0))
        if cap == self.floor:
            raise AccuracyError("This compound cannot be computed at the very end of its range.")
        atoms = self.atoms(cap)
        if not severity.discrete:
            corners = np.concatenate([[severity.lo, severity.hi], severity.breakpoints(), atoms.x if atoms else []])
            return cap, atoms, Mesh(severity, self.floor, cap, corners, self.count.mean)
        above = severity.sf(np.array([cap]))
        if not atoms:
            atoms = Atoms(np.array([cap]), above)
        elif above[0] > 0:
            span = float(atoms.span or 0)
            atoms = Atoms(np.r_[atoms.x, (cap // span + 1) * span if span else cap], np.r_[atoms.mass, above])
        return cap, atoms, atoms

    def cap_matters(self, cap: float, theta: float) -> bool:
        """Whether the losses at the cap have weight under this tilt."""
        return bool(theta * cap + self.severity.logsf(np.array([cap]))[0] + math.log(self.count.mean) > -10)

    def excess_over(self, cap: float, top: float) -> float:
        """What the year's mean loses when the losses above `cap` become `top`."""
        at = np.array([cap])
        chance = self.severity.sf(at)[0]
        return self.count.mean * chance * (self.severity.mean_excess(at)[0] + cap - top) if chance else 0.0

    def continuous_tail(self, x: Array, cap: float, atoms: Atoms | None, side: int) -> Array:
        """The tail of a capped loss beyond x, without its atoms."""
        # Rounding must not put x on one side of an atom here and on the other in the severity.
        at = self.severity.snap(x.ravel(), 64 * EPS)
        tail = self.severity.sf if side > 0 else self.severity.cdf
        values = patch(((at < cap) == (side > 0)).astype(float), (at >= self.floor) & (at < cap), tail, at)
        for point, weight in [(0.0, 1 - self.nonzero), *(zip(atoms.x, atoms.mass, strict=True) if atoms else ())]:
            values = values - weight * ((at < point) == (side > 0))
        return values.reshape(x.shape)

    def tilt(self, points: Atoms | Mesh, x: float, side: int) -> Tilt:
        # The years with no loss are known exactly, so they must not set the scale of the error. Where they belong
        # to the tail, enough of them stay to keep the tilt from chasing a remainder that hardly counts.
        share = min(self.chance_of_loss / max(self.chance_of_zero, 1e-300), 1) if (x < 0) == (side > 0) else 0.0

        def log_mgf(theta: Array) -> Array:
            logs = self.count.log_pgf(np.maximum(points.growth(theta), _LEAST_GROWTH))
            gap = self.log_zero - logs
            return logs + np.log(np.maximum(share * np.exp(gap) - np.expm1(gap), 1e-13 * self.chance_of_loss))

        mean, deviation = self._moments(points, points.extent)
        return choose_tilt(log_mgf, x, side, deviation + abs(mean * self.count.beta / self.count.mean), points.extent)

    def _moments(self, points: Atoms | Mesh | Survey, limit: float) -> tuple[float, float]:
        """The mean and deviation of a year whose losses are cut off at `limit`."""
        first, second = points.limited_moments(limit)
        variance = self.count.mean * abs(second + self.count.beta * first**2)
        return self.count.mean * first * limit, math.sqrt(variance) * limit

    @cached_property
    def _survey(self) -> Survey:
        return Survey(self.severity)

    @cached_property
    def _marks(self) -> Array:
        """Quartiles of a loss that is not zero, and the largest loss of a usual and of a rare year."""
        usual = self.count.chance_each(np.log1p(-0.5 * self.chance_of_loss))
        chances = np.array([0.75 * self.nonzero, 0.5 * self.nonzero, 0.25 * self.nonzero, usual, 1e-4 * usual])
        return self._survey.isf(chances)

    @property
    def quartiles(self) -> Array:
        """Roughly, those of a loss that is not zero."""
        return self._marks[:3]

    @cached_property
    def _sketch(self) -> Atoms | Mesh:
        return self.capped(min(max(abs(self._marks[-1]), 1e-280), 1e280))[2]

    def guess(self, q: float, upper: bool) -> float:
        """A rough quantile: the normal approximation combined with the year's largest loss."""
        log_none, z = (math.log1p(-q), -ndtri(q)) if upper else (math.log(q), ndtri(q))
        largest = float(self._survey.isf(np.atleast_1d(self.count.chance_each(log_none)))[0])
        mean, deviation = self._moments_below(largest)
        x = mean * min(self.count.others.mean / self.count.mean, 1)
        x += math.hypot(z * deviation, max(largest, 0)) if z >= 0 else z * deviation
        return float(min(max(x if self.floor else max(x, largest), self.lo), self.hi))

    def _moments_below(self, largest: float) -> tuple[float, float]:
        limit = min(max(abs(largest), -self.floor, 1e-290), 1e290)
        rough_will_do = self.count.mean < 100 and self._survey.reaches(limit)
        return self._moments(self._survey if rough_will_do else self._sketch, limit)

    @cached_property
    def centre(self) -> float:
        """A usual year's largest loss plus the others. Above it the upper tail is inverted, and below it the lower."""
        others = self._moments_below(self._marks[3])[0] * self.count.others.mean / self.count.mean
        return float(min(max(others + self._marks[3], self.lo), self.hi))

    @cached_property
    def origin(self) -> float:
        """A value that the other losses of a year all but never sum to less than."""
        others = self.count.others
        if not self.floor and others.log_pgf(-self.nonzero) > _LOG_NEVER:
            return 0.0
        width = max(self._moments_below(self._marks[3])[1], -0.1 * self.floor, 1e-290)
        theta = 1.5 ** np.arange(-6, 14) / width
        bounds = (_LOG_NEVER - others.log_pgf(np.maximum(self._sketch.growth(-theta), _LEAST_GROWTH))) / theta
        return float(np.nanmax(bounds) if self.floor else max(np.nanmax(bounds), 0.0))

    def side(self, x: float) -> int:
        return 1 if x >= self.centre else -1

    def reach(self, x: float) -> float:
        """A size of loss that alone carries a year past x."""
        # The other losses are capped at this size too, so it must leave those of a usual year as they are.
        if self.floor:
            return max(x - self.origin, -self.floor, self._marks[3])
        if self.origin and x - self.origin > (self.centre - self.origin) / 4:
            return max(x - self.origin, min(x, self._marks[3]))
        return x

    def one_small_loss(self, x: Array) -> Array:
        """Whether a year can only come to x > 0 by a single loss."""
        return self.share_of_several(x) < 1e-10

    def share_of_several(self, x: Array) -> Array:
        """Roughly what share of the years that come to x > 0 have more than one loss, where that is small; else 1."""
        if self.floor or self.log_zero == -np.inf:
            return np.where((x <= 0) & (not self.floor), 0.0, 1.0)
        second = self.count.others.mean / (1 + self.count.beta * self.nonzero)
        below = self.severity.cdf(x) - (1 - self.nonzero)
        return np.where(below < (1 - 1e-6) * self.nonzero, second * below * (x >= 2 * self.severity.lo), 1.0)

    def one_large_loss(self, x: Array) -> Array:
        """Whether x is so far out in a heavy tail that the other losses of the year no longer count."""
        others = self.count.others.mean

        def alone(x: Array) -> Array:
            near, half, before, at = self.severity.logsf(np.outer([1e-10, 0.5, 1 - 1e-10, 1], x).ravel()).reshape(4, -1)
            return (np.log(others) + near + half - at < -18) & (before - at < 1e-7)

        if self.severity.hi < np.inf:
            return np.zeros(x.size, dtype=bool)
        return patch(np.zeros(x.size), x > 1e11 * max(self.centre, -self.origin), alone, x) > 0
