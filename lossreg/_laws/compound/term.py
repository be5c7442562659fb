"""One count with its severity. A compound has one such term, and a total has one for each of its parts."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossreg._errors import AccuracyError
from lossreg._laws.base import Law
from lossreg._laws.compound.approximate import TabulatedSurvival
from lossreg._laws.compound.count import Count
from lossreg._laws.compound.severity import LARGEST_LATTICE, Atoms, Mesh
from lossreg._numerics.arrays import EPS, Array, patch

_ZERO = np.zeros(1)
_RARE_YEAR = 1e-4  # rough moments count losses up to the largest of a year this rare
_FEW_LOSSES = 100  # with more, the few per cent by which a tabulated mean errs exceed the year's deviation
_NEGLECTED_GAINS = 1e-16  # the chance of a year with a loss below the floor, where losses have no lower end


class Term:
    def __init__(self, count: Count, severity: Law) -> None:
        self.count, self.severity = count, severity
        ends = [n * x if n and x else 0.0 for n in (count.law.lo, count.law.hi) for x in (severity.lo, severity.hi)]
        self.lo, self.hi = min(ends), max(ends)
        self.nonzero = 1.0
        """The chance that a loss is not zero."""
        if severity.has_atoms and severity.is_atom(_ZERO)[0]:
            self.nonzero = float(1 - severity.pdf(_ZERO)[0] if severity.lo < 0 else severity.sf(_ZERO)[0])
        self.floor, self.clipped = self._choose_floor()
        """The lower end of the losses that are worked with, zero if none is negative; the chance of a year below it."""

    def _choose_floor(self) -> tuple[float, float]:
        if self.severity.lo > -np.inf:
            return min(self.severity.lo, 0.0), 0.0
        median, rare, never = self.severity.ppf(np.array([0.5, _NEGLECTED_GAINS / max(self.count.mean, 1), 1e-300]))
        # A normal law reaches underflow 4.5 times as far out as it reaches 1e-16, and so loses nothing.
        least, clipped = (never, 0.0) if median - never < 6 * (median - rare) else (rare, _NEGLECTED_GAINS)
        return float(min(least, rare - median)), clipped

    @cached_property
    def log_zero(self) -> float:
        """The log chance of no loss other than zero."""
        return float(self.count.log_pgf(-self.nonzero))

    @cached_property
    def mean(self) -> float:
        return self.count.mean * self.severity.mean()

    def atoms(self, cap: float) -> Atoms | None:
        """The severity's atoms up to the cap, other than zero."""
        if not self.severity.has_atoms:
            return None
        start = -np.inf
        if self.severity.discrete and cap - self.severity.lo > 1e4:  # long enough for the search to save time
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

    def capped(self, cap: float, atoms: Atoms | None, span: float, finest: float = np.inf) -> "Capped":
        """The term with each loss cut off at the cap, given its atoms up to there.

        A discrete loss above the cap goes to the next multiple of `span`, if that is not zero, to stay on the lattice.
        A continuous one is resolved to a tiny share of `finest`, if that is less than the year's accuracy needs.
        """
        severity = self.severity
        cap = min(cap, max(severity.hi, 0.0))
        if cap == self.floor:
            raise AccuracyError("This compound cannot be computed at the very end of its range.")
        if not severity.discrete:
            corners = np.concatenate([[severity.lo, severity.hi], severity.breakpoints(), atoms.x if atoms else []])
            scale = min((cap - self.floor) / max(self.count.mean, 1), finest)
            return Capped(self, cap, atoms, Mesh(severity, self.floor, cap, corners, scale))
        above = severity.sf(np.array([cap]))
        if above[0] > 0 or not atoms:
            top = np.array([(cap // span + 1) * span if span else cap])
            atoms = Atoms(np.r_[atoms.x, top], np.r_[atoms.mass, above]) if atoms else Atoms(top, above)
        return Capped(self, cap, atoms, atoms)

    @cached_property
    def _tabulated(self) -> TabulatedSurvival:
        return TabulatedSurvival(self.severity)

    @cached_property
    def _marks(self) -> Array:
        usual = self.count.chance_each(math.log1p(0.5 * math.expm1(self.log_zero)))
        return self._tabulated.isf(np.r_[np.array([0.75, 0.5, 0.25]) * self.nonzero, usual, _RARE_YEAR * usual])

    @property
    def quartiles(self) -> Array:
        """Roughly, those of a loss that is not zero."""
        return self._marks[:3]

    @property
    def usual_largest(self) -> float:
        """Roughly, the median of the largest loss, among the years that have one."""
        return float(self._marks[3])

    def largest(self, log_none: float) -> float:
        """Roughly, the amount that no loss of a year exceeds with this log probability."""
        return float(self._tabulated.isf(np.array([self.count.chance_each(log_none)]))[0])

    @cached_property
    def sketch(self) -> Atoms | Mesh:
        """The points that stand for a loss of any but the rarest years."""
        cap = min(max(abs(self._marks[-1]), 1e-280), 1e280)
        return self.capped(cap, self.atoms(cap), 0.0).points

    def moments(self, points: Atoms | Mesh | TabulatedSurvival, limit: float) -> tuple[float, float]:
        """The mean and deviation of the sum of the losses, each cut off at `limit`."""
        first, second = points.limited_moments(limit)
        variance = self.count.mean * abs(second + self.count.dispersion * first**2)
        return self.count.mean * first * limit, math.sqrt(variance) * limit

    def moments_below(self, largest: float) -> tuple[float, float]:
        """The same, roughly."""
        limit = min(max(abs(largest), -self.floor, 1e-290), 1e290)
        rough_will_do = self.count.mean < _FEW_LOSSES and self._tabulated.reaches(limit)
        return self.moments(self._tabulated if rough_will_do else self.sketch, limit)


@dataclass(frozen=True)
class Capped:
    """A term whose losses are cut off at `cap`: their atoms other than zero, and points that stand for them all."""

    term: Term
    cap: float
    atoms: Atoms | None
    points: Atoms | Mesh

    def atomic_growth(self, theta: Array | float) -> Array:
        """E[exp(theta X); X is an atom] - 1."""
        atoms, theta = self.atoms, np.asarray(theta)
        return (atoms.growth(theta) + atoms.mass.sum() if atoms else np.zeros(theta.shape)) - self.term.nonzero

    def cap_matters(self, theta: float) -> bool:
        """Whether a year has more than exp(-10) losses at the cap under this tilt."""
        log_above = self.term.severity.logsf(np.array([self.cap]))[0]
        return bool(theta * self.cap + log_above + math.log(self.term.count.mean) > -10)

    @cached_property
    def lost_mean(self) -> float:
        """What the cap takes from the year's mean."""
        at, severity = np.array([self.cap]), self.term.severity
        top = max(self.cap, self.atoms.x[-1]) if self.atoms else self.cap
        chance = severity.sf(at)[0]
        return self.term.count.mean * chance * (severity.mean_excess(at)[0] + self.cap - top) if chance else 0.0

    def continuous_tail(self, x: Array, side: int) -> Array:
        """The tail of a loss beyond x, without its atoms."""
        severity = self.term.severity
        # Rounding must not put x on one side of an atom here and on the other in the severity.
        at = severity.snap(x.ravel(), 64 * EPS)
        inside = (at >= self.term.floor) & (at < self.cap)
        values = patch(
            ((at < self.cap) == (side > 0)).astype(float), inside, severity.sf if side > 0 else severity.cdf, at
        )
        for point, weight in self._every_atom():
            values = values - weight * ((at < point) == (side > 0))
        return values.reshape(x.shape)

    def continuous_excess(self, x: Array, side: int) -> Array:
        """The integral of that tail, from x outward."""
        assert isinstance(self.points, Mesh)
        values = self.points.area_above(x.ravel()).reshape(x.shape) + np.maximum(-x, 0)
        if side < 0:
            values += x - self.points.mean
        for point, weight in self._every_atom():
            values -= weight * np.maximum(side * (point - x), 0)
        return values

    def continuous_density(self, x: Array) -> Array:
        density, inside = np.zeros(x.shape), (x >= self.term.floor) & (x < self.cap)
        density[inside] = np.exp(self.term.severity.log_density(x[inside]))
        return density

    def _every_atom(self) -> list[tuple[float, float]]:
        others = zip(self.atoms.x, self.atoms.mass, strict=True) if self.atoms else ()
        return [(0.0, 1 - self.term.nonzero), *others]
