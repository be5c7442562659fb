"""The annual loss around one point, by Fourier inversion of its tilted law.

A loss so large that it alone carries the year past the point can be capped without changing the tail there, so
infinite means need no special care. The law is then a sum of three parts: atoms, which are summed on a lattice; years
with one loss off the atoms, which the severity gives directly; and a rest smooth enough for a Fourier series.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lossreg._laws.compound.combs import find_combs
from lossreg._laws.compound.fourier import Series
from lossreg._laws.compound.lattice import Lattice, Table
from lossreg._laws.compound.severity import Mesh
from lossreg._laws.compound.tilt import REACH
from lossreg._laws.compound.year import Year
from lossreg._numerics.arrays import EPS, Array

# Orders of integration of the law toward its tail.
DENSITY, TAIL, EXCESS = -1, 0, 1

_FEWEST_TERMS, _MOST_TERMS = 2**9, 2**17
_MOST_SHIFTS = 512
_FINE = 4e-6  # a grain, relative to the point, that is not worth resolving


def window_at(year: Year, point: float) -> "Window":
    """A window on the smaller tail at the point, unless that would need a far longer period than the other."""
    window = Window(year, point, year.side(point))
    # A very dispersed count allows only a weak tilt upward. A tail that is not tiny can spare digits to 1 - cdf.
    slow = year.count.beta > 1 and window.tilt.period > 8 * point and window.tilt.log_bound > -10
    return Window(year, point, -1) if slow and window.side > 0 and not year.floor else window


class Window:
    """Answers about the tail on one `side` (1 above, -1 below) between `start` and `end`, which enclose `point`."""

    def __init__(self, year: Year, point: float, side: int) -> None:
        self.year, self.point, self.side = year, point, side
        reach = year.reach(point)
        room, self._fewest_terms = 0.5 * reach, 0.0
        self._plan(reach + room)
        if (
            self.tilt.log_bound < -10 + 4 * (year.origin > 0)
            and side > 0
            and year.cap_matters(self.cap, self.tilt.saddle)
        ):
            # Far out, a cap well above the point would keep the tilt from reaching it.
            room = min(reach, point - year.centre + 0.1 * reach) * 3 / -max(self.tilt.log_bound, -700)
            self._plan(reach + room)
            self._fewest_terms = 20 * self.tilt.period / room
        self.start = point - min(0.6 * reach, REACH / abs(self.tilt.theta))
        self.end = point + min(0.5 * room, REACH / abs(self.tilt.theta))
        self._series: dict[int, tuple[Series, float]] = {}

    def _plan(self, cap: float) -> None:
        self.cap, self._atoms, self._points = self.year.capped(cap)
        self.tilt = self.year.tilt(self._points, self.point, self.side)

    def probability(self, x: Array, side: int) -> tuple[Array, Array]:
        """The tail on either side of x, and its absolute error."""
        value, error = self.nonzero(x)
        if side != self.side:
            value, error = self.year.chance_of_loss - value, error + EPS * self.year.chance_of_loss
        return value + self.year.chance_of_zero * ((x < 0) == (side > 0)), error

    def excess(self, x: Array, mean: float) -> tuple[Array, Array]:
        """E[(S - x)+], for an S of this mean."""
        value, error = self.nonzero(x, EXCESS)
        value = value + self.year.chance_of_zero * np.maximum(-x, 0)
        if self.side > 0:
            return value + self.year.excess_over(self.cap, self._top), error
        return value + (mean - x * self.year.chance_of_loss), error + 1e-10 * abs(mean)

    def nonzero(self, x: Array, order: int = TAIL) -> tuple[Array, Array]:
        """The tail probability, or the expected excess into the tail, of the years with a loss."""
        value, error = self.smooth(x, order)
        return value + self.table.beyond(x, order) if self.table else value, error

    def blur_error(self, x: Array, order: int = TAIL) -> Array | float:
        """The error that a blurred table adds. A quantile takes it as `graininess` instead."""
        return self.table.blur_error(x, order) if self.table and self.table.blur else 0.0

    def smooth(self, x: Array, order: int = TAIL) -> tuple[Array, Array]:
        """The same, or the density, without the atoms. The error covers the rounding of those too."""
        tilt, offset = self.tilt, x - self.point
        unit = np.exp(tilt.log_bound - tilt.theta * offset)
        error = (tilt.wrapped(offset) + self.year.clipped * (self.side < 0)) * tilt.period**order
        if self.table:
            error += self.rounding(x) * (min(tilt.period, 2 / abs(tilt.theta)) if order > 0 else tilt.period) ** order
        if self.table and self.year.severity.discrete:
            return np.zeros_like(x), error
        if order not in self._series:
            self._series[order] = self._build_series(order)
        series, rounding = self._series[order]
        value, truncation = series(x)
        value = value * unit
        if self._separates_single(order):
            value += self._single(x, order)
        return value, error + (truncation + rounding) * unit

    def rounding(self, x: Array) -> Array:
        """A bound on the rounding error in the table's tail beyond x."""
        size = np.exp(self.tilt.log_size - self.tilt.theta * (x - self.point))
        return EPS * (30 + 4 * self._losses) * size + (self.table.noise if self.table else 0.0)

    def usual_density(self, x: Array) -> Array:
        """What the density would be if the tail beyond x, without the atom at zero, were spread over a period."""
        return self.nonzero(x)[0] / self.tilt.period

    def improvable(self, x: Array, order: int = TAIL) -> Array:
        """Where the error comes of ending the series, rather than of rounding."""
        if order not in self._series:
            return np.zeros(x.shape, dtype=bool)
        series, rounding = self._series[order]
        return series(x)[1] > 10 * rounding

    def refine(self) -> bool:
        """Go to a finer resolution, if there is one."""
        if self.table and self.year.severity.discrete:
            return False
        if self.terms < _MOST_TERMS:
            self.terms = min(4 * self.terms, _MOST_TERMS)
        elif self._lattice and not self.table and self._lattice.blur(self.year.count) < 1e-5 * abs(self.point):
            self.table = self._lattice.table(self.year.count)
        else:
            return False
        self._series.clear()
        for stale in ("_spectra", "_shifts"):
            vars(self).pop(stale, None)
        return True

    @cached_property
    def terms(self) -> int:
        """The length of the series, which from the start can see any comb that the sums of losses may form."""
        if self.table and self.year.severity.discrete:
            return _MOST_TERMS
        terms = _FEWEST_TERMS
        while terms < _MOST_TERMS and (terms < self._fewest_terms or self._unseen(terms) > _FINE * abs(self.point)):
            terms *= 2
        return terms

    @property
    def graininess(self) -> float:
        """How far a quantile may lie from the atoms or the comb that have been smoothed over."""
        if self.table and self.year.severity.discrete:
            return self.table.blur
        return self._unseen(self.terms) + (self.table.blur if self.table else 0.0)

    def _unseen(self, terms: int) -> float:
        """How far a quantile can be moved by detail that is too fine for a series of this length."""
        resolution = self.tilt.period / terms
        if not self.year.severity.discrete:
            spacing, move = self._combs
            return float(move[spacing < 4 * resolution].max(initial=0.0))
        return float(np.interp(np.pi / resolution, *self._grain))

    @cached_property
    def _combs(self) -> tuple[Array, Array]:
        assert isinstance(self._points, Mesh)
        return find_combs(self.year, self._points, self.point, self.tilt.log_bound)

    @cached_property
    def _grain(self) -> tuple[Array, Array]:
        assert self._lattice
        return self._lattice.grain(self.year.count)

    @cached_property
    def _lattice(self) -> Lattice | None:
        if not self._atoms or self.atoms_are_negligible:
            return None
        return Lattice(self._atoms, self.year.nonzero, self.tilt, self.point, self.start, self.end)

    @cached_property
    def table(self) -> Table | None:
        """The atoms other than zero, where they are summed apart from the series."""
        lattice, count = self._lattice, self.year.count
        if lattice is None or lattice.exact:
            return lattice.table(count) if lattice else None
        if not self.year.severity.discrete:
            return None
        if lattice.losses(count) < 5:
            return lattice.table(count)
        # Many losses from many atoms make a law that is smooth but for a grain too fine to matter.
        coarse = self._unseen(_MOST_TERMS) > max(lattice.blur(count), _FINE * abs(self.point))
        return lattice.table(count) if coarse else None

    @property
    def atoms_are_negligible(self) -> bool:
        if not self._atoms or self.year.severity.discrete:
            return not self._atoms
        growth = self._atoms.growth(np.array(self.tilt.theta)) + self._atoms.mass.sum() - self.year.nonzero
        return bool(self.year.count.log_pgf(growth) - self.tilt.theta * self.point < self.tilt.log_bound - 40)

    @cached_property
    def _losses(self) -> float:
        """How many losses a year has under the tilt."""
        return self.year.count.tilted_mean(float(self._points.growth(np.array(self.tilt.theta))))

    @property
    def _top(self) -> float:
        """Where the losses above the cap were put."""
        return max(self.cap, self._atoms.x[-1]) if self._atoms else self.cap

    @cached_property
    def _spectra(self) -> tuple[Array, Array | float, Array]:
        """E[exp(z X)] - 1; the same of the atoms that are summed apart, as if they were all; and its error."""
        arguments = self.tilt.theta, self.tilt.period, self.terms
        whole, error = self._points.spectrum(*arguments)
        if not (self.table and self._atoms):
            return whole, -self.year.nonzero, error
        atomic, atomic_error = self._atoms.spectrum(*arguments)
        return whole, atomic + (self._atoms.mass.sum() - self.year.nonzero), error + atomic_error

    def _build_series(self, order: int) -> tuple[Series, float]:
        count, tilt = self.year.count, self.tilt
        whole, atomic, error = self._spectra
        log_unit = tilt.theta * self.point + tilt.log_bound
        rest = count.pgf_gain(whole, atomic, log_unit)
        error = error * count.mean * np.exp(count.others.log_pgf(whole).real - log_unit) + 8 * EPS * np.abs(rest)
        if self._separates_single(order):
            rest -= (whole - atomic) * count.mean * np.exp(count.others.log_pgf(atomic) - log_unit)
        z = tilt.theta + 2j * np.pi / tilt.period * np.arange(self.terms)
        integrator = (self.side / z) ** (order + 1)
        # The terms' errors are independent. They are squared in a unit of their own, lest they overflow.
        size = np.abs(integrator)
        rounding = 4 * float(np.linalg.norm(error * (size / size[0]))) * size[0] / tilt.period
        return Series(rest * integrator, tilt.period), rounding

    def _separates_single(self, order: int) -> bool:
        """Years with one loss off the atoms repeat the severity's own kinks, but cost a call of it at each point."""
        needed = self.table is not None or self.terms > _FEWEST_TERMS
        return order != EXCESS and needed and self._shifts is not None

    @cached_property
    def _shifts(self) -> tuple[Array, Array] | None:
        """What the other losses of such a year sum to, and the weight of each sum; None if that cannot be listed."""
        year, others = self.year, self.year.count.others
        x, weight = np.zeros(1), np.exp(others.log_pgf(np.array([-year.nonzero])))
        if self._atoms:
            if not (self.table and self._lattice and self._lattice.exact):
                return None
            table = replace(self._lattice, start=self.start - self.cap, end=self.end - year.floor).table(others)
            x, weight = np.r_[x, table.x], np.r_[weight, table.mass]
        return (x, year.count.mean * weight) if len(x) <= _MOST_SHIFTS else None

    def _single(self, x: Array, order: int) -> Array:
        assert self._shifts is not None
        shifts, weights = self._shifts
        loss = np.subtract.outer(x, shifts)
        if order == TAIL:
            return self.year.continuous_tail(loss, self.cap, self._atoms, self.side) @ weights
        density = np.zeros(loss.shape)
        inside = (loss >= self.year.floor) & (loss < self.cap)
        density[inside] = np.exp(self.year.severity.log_density(loss[inside]))
        return density @ weights
