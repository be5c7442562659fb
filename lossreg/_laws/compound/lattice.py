"""The atoms of an annual loss: the years in which every loss falls on an atom of the severity."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from lossreg._laws.compound import fourier
from lossreg._laws.compound.count import Count
from lossreg._laws.compound.multiples import multiples
from lossreg._laws.compound.severity import LARGEST_LATTICE, Atoms
from lossreg._laws.compound.tilt import Tilt
from lossreg._numerics.arrays import EPS, Array

# Summing up from zero, the period over the range wanted, and the log of the damping across a period.
_DAMPED_PERIOD, _DAMPING = 1.7, 20.0


@dataclass(frozen=True)
class Table:
    """Atoms, ascending, around a point whose tail on one side is wanted."""

    x: Array
    mass: Array
    point: float
    side: int
    blur: float = 0.0
    """How far the atoms may lie from their true places."""
    noise: float = 0.0
    """The error in a tail probability, beyond the rounding that the tilt foresees."""

    def mass_at(self, x: Array) -> Array:
        index = np.minimum(np.searchsorted(self.x, _nudged(x, -1)), len(self.x) - 1)
        return np.where(np.abs(self.x[index] - x) <= 2 * EPS * np.abs(x), self.mass[index], 0.0)

    def beyond(self, x: Array, order: int) -> Array:
        """The sum of mass * distance^order / order! over the atoms in the tail beyond x."""
        index = np.searchsorted(self.x, _nudged(x, 1), side="right")
        total = np.zeros_like(x)
        for power in range(order + 1):
            terms = self.mass * (self.side * (self.x - self.point)) ** power if power else self.mass
            lever = (self.side * (self.point - x)) ** (order - power)
            total += _tail_sums(terms, index, self.side) * lever / math.factorial(power) / math.factorial(order - power)
        return total

    def blur_error(self, x: Array, order: int) -> Array:
        """What the blur leaves unknown of `beyond`."""
        below, at, above = self.beyond(np.stack([x - self.blur, x, x + self.blur]), order)
        # Blurring keeps the mean, so it moves an integral of the tail only by its curvature.
        return np.abs(below - 2 * at + above) if order else np.maximum(np.abs(below - at), np.abs(above - at))


def _nudged(x: Array, direction: int) -> Array:
    """3 * 0.1 and 0.3 name the same atom."""
    return x + direction * 2 * EPS * np.abs(x)


def _tail_sums(terms: Array, index: Array, side: int) -> Array:
    """The sums of terms[index:] or of terms[:index], added from the far end, where they are small."""
    if side < 0:
        return _tail_sums(terms[::-1], len(terms) - index, 1)
    first, last = index.min(), index.max()
    return terms[last:].sum() + np.r_[np.cumsum(terms[first:last][::-1])[::-1], 0.0][index - first]


@dataclass(frozen=True)
class Lattice:
    """Sums of a severity's atoms between `start` and `end`, and on into the tail, leaving out the years with no loss.

    If the atoms share no lattice that is coarse enough, each is split between its neighbours on the finest one, in
    the proportion that keeps its mean.
    """

    atoms: Atoms
    nonzero: float
    """The severity's probability away from zero, atoms or not."""
    tilt: Tilt
    point: float
    start: float
    end: float

    def _fits(self, period: float) -> bool:
        return self.atoms.span is not None and period <= float(self.atoms.span) * LARGEST_LATTICE

    @property
    def _from_zero(self) -> bool:
        """Whether to trade digits of the tail for a finer lattice, by summing upward from zero under heavy damping."""
        shorter = self.atoms.x[0] > 0 and _DAMPED_PERIOD * self.end < self.tilt.period
        return shorter and self.tilt.log_bound > -12 and not self._fits(self.tilt.period)

    @property
    def _period(self) -> float:
        return _DAMPED_PERIOD * self.end if self._from_zero else self.tilt.period

    @property
    def exact(self) -> bool:
        return self._fits(self._period)

    def losses(self, count: Count) -> float:
        """How many atoms make up a year near the point."""
        weight = float(self.atoms.growth(np.array(self.tilt.saddle))) + self.atoms.mass.sum()
        return count.tilted_mean(weight - self.nonzero) * weight / max(1 + weight - self.nonzero, 1e-300)

    def blur(self, count: Count) -> float:
        """Each split errs by under a step, with a deviation of at most half of one."""
        return 0.0 if self.exact else self._period / LARGEST_LATTICE * (1 + 1.5 * math.sqrt(1 + self.losses(count)))

    def table(self, count: Count) -> Table:
        tilt, side = self.tilt, 1 if self.tilt.theta > 0 else -1
        if not self._from_zero:
            low, high = (self.start, self.point + tilt.period) if side > 0 else (self.point - tilt.period, self.end)
            x, mass = self._invert(count, tilt.theta, tilt.theta * self.point + tilt.log_bound, low, high)
            return Table(x, mass, self.point, side, self.blur(count))

        theta, total = -_DAMPING / self._period, self.atoms.mass.sum() - self.nonzero
        x, mass = self._invert(count, theta, 0.0, 0.0, self.end)
        size = count.pgf_gain(self.atoms.growth(np.array(theta)) + total, -self.nonzero, theta * self.end)
        noise = 8 * EPS * (1 + float(size)) + math.exp(min(side * tilt.log_bound, 0) - _DAMPING)
        # All that lies beyond becomes one atom, with the right mass and mean.
        rest = float(count.pgf_gain(np.array(total), -self.nonzero, 0.0)) - mass.sum()
        mean = count.mean * math.exp(count.others.log_pgf(total)) * (self.atoms.x @ self.atoms.mass) - x @ mass
        far = max(mean / rest if rest > noise else 0.0, x[-1] + x[1])
        kept = slice(np.searchsorted(x, self.start) if side > 0 else 0, None)
        return Table(np.r_[x[kept], far], np.r_[mass[kept], rest], self.point, side, self.blur(count), noise)

    def _invert(self, count: Count, theta: float, log_unit: float, low: float, high: float) -> tuple[Array, Array]:
        atoms = self.atoms
        if atoms.span is not None and self.exact:
            span, size = atoms.span, 1 << math.ceil(math.log2(max(self._period / atoms.span, 2)))
            nodes, mass = np.rint(atoms.x / float(span)), atoms.mass
        else:
            span, size = Fraction(self._period) / LARGEST_LATTICE, LARGEST_LATTICE
            below, share = np.divmod(atoms.x / float(span), 1)
            nodes, mass = np.r_[below, below + 1], np.r_[atoms.mass * (1 - share), atoms.mass * share]

        step = float(span)
        tilted = np.exp(np.log(mass) + theta * step * nodes)
        spectrum = np.fft.rfft(np.bincount(np.mod(nodes, size).astype(np.intp), tilted, size))
        for block in np.array_split(spectrum, 1 + size // 2**16):  # in blocks, to bound the temporary arrays
            block[:] = count.pgf_gain(block - self.nonzero, -self.nonzero, log_unit)
        wrapped = np.fft.irfft(spectrum, size)
        del spectrum

        index = np.arange(math.floor((max(low, 0) if atoms.x[0] > 0 else low) / step), math.ceil(high / step) + 1)
        mass = wrapped[index % size]
        del wrapped
        x = multiples(index, span)
        del index
        mass *= np.exp(log_unit - theta * x)
        return x, mass

    def grain(self, count: Count) -> tuple[Array, Array]:
        """Frequencies, and how far a quantile can move if the sums of the atoms are smoothed from each one up.

        The sums bunch at a frequency only if the severity's characteristic function returns close to 1 there. That
        function varies slowly, so it can be scanned far beyond the reach of a series for the whole year.
        """
        losses = self.losses(count)
        weights = np.exp(self.tilt.saddle * (self.atoms.x - self.atoms.extent) + np.log(self.atoms.mass))
        weights /= weights.sum()
        scaled = self.atoms.x / self.atoms.extent
        period = max(10, 2 * math.sqrt(losses)) * math.sqrt(weights @ scaled**2) * self.atoms.extent
        terms = 1 << math.ceil(math.log2(np.clip(period / (1e-6 * abs(self.point) + 1e-300), 2**9, 2**17)))
        frequency = 2 * np.pi / period * np.arange(1, terms)
        closeness = np.abs(fourier.transform(self.atoms.x, weights, period, terms)[1:])
        between_samples = 0.5 * (np.pi / max(10, 2 * math.sqrt(losses))) ** 2
        amplitude = np.exp(losses * np.minimum(closeness + between_samples - 1, 0))
        amplitude[-1] = 1  # what lies beyond the scan is unknown
        return frequency, np.maximum.accumulate((2 * amplitude / frequency)[::-1])[::-1]
