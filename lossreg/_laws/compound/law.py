"""The law of a sum of a random number of independent losses."""

import math

import numpy as np

from lossreg._errors import AccuracyError, LossregError
from lossreg._laws.base import NO_POINTS, Law, LogFunction
from lossreg._laws.compound import integrals, moments, tails
from lossreg._laws.compound.count import Count
from lossreg._laws.compound.multiples import Multiples
from lossreg._laws.compound.quantiles import quantiles
from lossreg._laws.compound.year import Year
from lossreg._laws.empirical import Empirical
from lossreg._laws.family import FamilyLaw
from lossreg._numerics.arrays import Array, patch
from lossreg._plugins.declarations import Tail

_COUNTS = ("poisson", "negative_binomial", "binomial")
_LOSSES_AT_ONCE = 2**20
_MOST_LOSSES = 1e11
_HIGHEST_EXACT_MOMENT = 100


def compound_law(count: Law, severity: Law) -> Law:
    """The sum of `count` independent losses of law `severity`."""
    if not (isinstance(count, FamilyLaw) and count.name in _COUNTS):
        raise LossregError(
            "The count of a compound must be a poisson, negative_binomial or binomial model, and comes first: "
            "compound(poisson(mu=20), lognormal(mu=0, sigma=2))."
        )
    if count.mean() == 0 or severity.lo == severity.hi == 0:
        return Empirical(np.zeros(1))
    return severity if count.mean() == count.hi == 1 else Compound(count, severity)


class Compound(Law):
    def __init__(self, count: FamilyLaw, severity: Law) -> None:
        mean, params = count.mean(), count.params
        beta = -params["p"] if count.name == "binomial" else mean / params.get("size", math.inf)
        self._counts, self._severity, self._count = count, severity, Count(mean, beta)
        fewest = count.hi if beta == -1 else 0.0
        ends = [n * x if n and x else 0.0 for n in (fewest, count.hi) for x in (severity.lo, severity.hi)]
        self.lo, self.hi = min(ends), max(ends)
        self._year = Year(self._count, severity, self.lo, self.hi)
        self._multiples = self._find_multiples()
        self.discrete = severity.discrete and self._multiples is not None
        self.has_atoms = self._year.log_zero > -np.inf or self._multiples is not None

    def sf(self, x: Array) -> Array:
        return self._probability(x, upper=True)

    def cdf(self, x: Array) -> Array:
        # Where a year cannot be free of losses, its far lower tail has only absolute accuracy.
        return self._probability(x, upper=False, absolute=True)

    def logsf(self, x: Array) -> Array:
        remote = (x < np.inf) & self._year.one_large_loss(x)
        values = patch(x, remote, lambda x: math.log(self._count.mean) + self._severity.logsf(x), x)
        return patch(values, ~remote, lambda x: np.log(self.sf(x)), x)

    def logcdf(self, x: Array) -> Array:
        only_zero = (x >= 0) & (x <= self._severity.lo if not self._severity.has_atoms else x == 0) & (self.lo == 0)
        values = np.full(x.size, self._year.log_zero)
        return patch(values, ~only_zero, lambda x: np.log(self._probability(x, upper=False)), x)

    def _probability(self, x: Array, upper: bool, absolute: bool = False) -> Array:
        inside = (x >= self.lo if self.has_atoms else x > self.lo) & (x < self.hi)
        values = ((x < self.hi) == upper).astype(float)
        return patch(values, inside & np.isfinite(x), lambda x: tails.probability(self._year, x, upper, absolute), x)

    def pdf(self, x: Array) -> Array:
        return self._pdf(x, absolute=True)

    def logpdf(self, x: Array) -> Array:
        values = np.log(self._pdf(x, absolute=False))
        return np.where((x == 0) & (values == -np.inf), self._year.log_zero, values)

    def _pdf(self, x: Array, absolute: bool) -> Array:
        year, severity = self._year, self._severity
        inside = (x >= self.lo) & (x <= self.hi) & np.isfinite(x)
        atom = inside if severity.discrete and not self.discrete else self.is_atom(x) | severity.is_atom(x) & inside
        values = np.where(x == 0, year.chance_of_zero, 0.0)
        values += patch(np.zeros(x.size), atom & ((x != 0) | (year.floor < 0)), lambda x: tails.mass(year, x), x)
        if severity.discrete:
            return values
        # Not every point of a lattice need be an atom.
        continuous = inside & (values == 0) & ~(atom & (x == 0))
        return patch(values, continuous, lambda x: tails.density(year, x, absolute), x)

    def log_mass(self, a: Array, b: Array) -> Array:
        sliver = (a < b) & (b - a < 1e-9 * np.abs(a)) & (not self._severity.has_atoms)
        values = patch(a, sliver, lambda a, b: np.log(b - a) + self.logpdf(b), a, b)
        return patch(values, ~sliver, super().log_mass, a, b)

    def quantile(self, q: Array, upper: bool) -> Array:
        return quantiles(self._year, q, upper)[0]

    rough_quantile = quantile

    def value_at_risk(self, level: float) -> tuple[float, float]:
        """The quantile at a level strictly between 0 and 1, and a bound on its error."""
        upper = level > 0.5
        x, error = quantiles(self._year, np.array([1 - level + 8e-17 if upper else level]), upper)
        return float(x[0]), float(error[0])

    def mean_excess(self, d: Array) -> Array:
        remote = self._year.one_large_loss(d)
        return patch(patch(d, remote, self._severity.mean_excess, d), ~remote, self._near_mean_excess, d)

    def _near_mean_excess(self, d: Array) -> Array:
        if not np.all((survival := self.sf(d)) > 1e-270):
            raise AccuracyError(f"This compound's chance of exceeding {d.max():g} is too small to work with.")
        return self.stop_loss(d) / survival

    def stop_loss(self, d: Array) -> Array:
        return tails.require("expected excess over", d, *tails.excess(self._year, d, self.mean()), tails.PROBABILITY)

    def tvar(self, q: Array) -> Array:
        def one_side(tail: Array, upper: bool) -> Array:
            return np.minimum(quantiles(self._year, tail, upper, self.mean())[0], self.hi)

        lower = patch(q, q <= 0.5, lambda q: one_side(q, False), q)
        return patch(lower, q > 0.5, lambda q: one_side(1 - q, True), q)

    def integrate(self, log_h: LogFunction, a: Array, b: Array) -> Array:
        return integrals.integrate(self._year, log_h, a, b)

    def rvs(self, size: int, rng: np.random.Generator) -> Array:
        if size * self._count.mean > _MOST_LOSSES:
            raise LossregError(f"size={size:,} needs more than {_MOST_LOSSES:.0e} losses to be drawn. Ask for fewer.")
        ends = np.cumsum(self._counts.rvs(size, rng).astype(np.int64))
        totals = np.zeros(size)
        for first in range(0, int(ends[-1]) if size else 0, _LOSSES_AT_ONCE):
            last = min(first + _LOSSES_AT_ONCE, int(ends[-1]))
            low, high = np.searchsorted(ends, [first, last - 1], side="right")
            years = np.repeat(np.arange(high - low + 1), np.diff(np.minimum(ends[low : high + 1], last), prepend=first))
            totals[low : high + 1] += np.bincount(years, self._severity.rvs(last - first, rng))
        return self.snap(totals, 1e-13)

    def _find_multiples(self) -> Multiples | None:
        """The lattice that holds the atoms other than zero, if there is one and they have any probability."""
        severity, year = self._severity, self._year
        if not severity.has_atoms:
            return None
        usual = float(severity.isf(np.array([1e-9 * year.nonzero]))[0]) if severity.discrete else np.inf
        atoms = year.atoms(severity.hi if severity.hi < np.inf else usual)
        if not (atoms and atoms.span) or self._count.log_pgf(atoms.mass.sum() - year.nonzero) < -745:
            return None
        if severity.discrete:
            return Multiples(atoms.span, self.lo, self.hi)
        most = float(self._counts.isf(np.array([1e-300]))[0])
        return Multiples(atoms.span, max(min(most * atoms.x[0], 0), self.lo), min(max(most * atoms.x[-1], 0), self.hi))

    def atoms(self, a: float, b: float) -> Array:
        if self._multiples is None:
            return np.zeros(1) if self.has_atoms and a < 0 <= b else NO_POINTS
        if self.discrete and (a == self.lo == -np.inf or b == self.hi == np.inf):  # all but a negligible tail of them
            tiny = np.array([1e-30])
            a, b = self.ppf(tiny)[0] if a == self.lo else a, self.isf(tiny)[0] if b == self.hi else b
        return self._multiples.between(a, b)

    def atoms_around(self, x: Array) -> tuple[Array, Array]:
        return self._multiples.around(x) if self._multiples else super().atoms_around(x)

    def breakpoints(self) -> Array:
        """The severity's own and their sums in pairs; the kinks of longer sums are milder."""
        corners = np.concatenate([[0.0, self._severity.lo, self._severity.hi], self._severity.breakpoints()[:8]])
        corners = corners[np.isfinite(corners)]
        return np.unique(np.add.outer(corners, corners)) if self._year.single > 1e-12 else NO_POINTS

    def mean(self) -> float:
        return self._count.mean * self._severity.mean()

    def var(self) -> float:
        return moments.variance(self._count, self._severity)

    def skew(self) -> float:
        return moments.standard_cumulant(self._count, self._severity, 3)

    def kurtosis(self) -> float:
        return moments.standard_cumulant(self._count, self._severity, 4)

    def moment(self, k: float) -> float:
        if k >= self.tail().index or (k < 0 and self._year.log_zero > -np.inf):
            return np.inf
        if k % 1 or not 0 < k <= _HIGHEST_EXACT_MOMENT:
            return super().moment(k)
        return moments.raw_moment(self._count, self._severity, int(k))

    def mode(self) -> float:
        if not self._severity.has_atoms:
            return 0.0 if self.has_atoms else super().mode()
        if self._year.chance_of_zero >= 0.5:
            return 0.0
        if self._multiples is None and self._severity.discrete:
            raise AccuracyError("This compound's atoms lie on no lattice, so the likeliest cannot be found.")
        start, end = self.ppf(np.array([1e-6, 1 - 1e-6]))
        points = np.union1d(self.atoms(start, end), [start if self.discrete else 0.0])
        masses = patch(np.zeros(points.size), points != 0, lambda x: tails.mass(self._year, x), points)
        return float(points[np.argmax(np.where(points == 0, self.pdf(points * 0), masses))])

    def tail(self) -> Tail:
        if self.hi < np.inf:
            return Tail("bounded")
        tail = self._severity.tail()
        if tail.kind in ("bounded", "light"):
            return Tail("exponential" if self._count.beta > 0 else "light")
        # A negative binomial count brings the pole of the generating function closer, to a rate that is not known.
        return Tail("exponential") if tail.kind == "exponential" and self._count.beta > 0 else tail
