"""One loss, clipped to a finite range, as weighted points from which its moment generating function follows.

A discrete loss is its atoms. Any other is an adaptive Gauss-Lobatto quadrature of its survival function.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from lossreg._laws.base import Law
from lossreg._laws.compound import fourier, panels
from lossreg._numerics.arrays import EPS, Array

LARGEST_LATTICE = 2**22  # points: an FFT of them takes a tenth of a second and 100 MB

_RADIANS_PER_PANEL = 14  # the most of a wave that the rule of degree 16 integrates to rounding
_FIRST_PANELS = 48  # enough for the waves of the shortest series, so that it need not split them
# A panel is split while its last two Legendre coefficients exceed a share of its height, unless its area is a tiny
# share of the mesh's scale. The rule is exact to twice the degree, so its error is about the square of the first.
_MISFIT, _TINY_AREA = 1e-7, 1e-11
_MOST_ROUGH_PANELS = 1000
_TROUGH = 0.5  # of the lower of the peaks on either side; a shallower dip leaves no ripple after a few losses


def _exponential_sums(x: Array, weights: Array, theta: Array) -> Array:
    logs = np.multiply.outer(theta, x)
    logs += np.log(np.abs(weights))
    return np.exp(logs, out=logs) @ np.sign(weights)


def _tilted(x: Array, weights: Array, theta: float) -> Array:
    return np.sign(weights) * np.exp(theta * x + np.log(np.abs(weights)))


@dataclass(frozen=True)
class Atoms:
    """Values other than zero, ascending, and their probabilities."""

    x: Array
    mass: Array

    @cached_property
    def span(self) -> Fraction | None:
        """The largest number of which all the values are multiples, unless it is too small to be of use."""
        largest = float(np.abs(self.x).max())
        steps = 1
        while steps <= LARGEST_LATTICE:
            position = self.x / largest * steps
            off = position[np.abs(position - np.rint(position)) > 1e-13 * steps]
            if not off.size:
                # Sums of decimal amounts should come out as the decimals that a user would type.
                decimal = Fraction(f"{largest / steps:.9g}")
                return decimal if math.isclose(decimal, largest / steps, rel_tol=1e-13) else Fraction(largest) / steps
            steps *= max(Fraction(off[0]).limit_denominator(LARGEST_LATTICE // steps).denominator, 2)
        return None

    @cached_property
    def _grouped(self) -> tuple[Array, Array]:
        """Close neighbours merged, which is near enough for choosing a tilt."""
        if len(self.x) < 2000:
            return self.x, self.mass
        rank = np.arange(len(self.x)) * 500 // len(self.x)
        starts = np.flatnonzero(np.diff(rank, prepend=-1) | (np.diff(np.log(np.abs(self.x)) // 0.02, prepend=0) != 0))
        mass = np.add.reduceat(self.mass, starts)
        return np.add.reduceat(self.x * self.mass, starts) / mass, mass

    @property
    def extent(self) -> float:
        return float(np.abs(self.x).max())

    @property
    def mean(self) -> float:
        return float(self.x @ self.mass)

    def weight(self, theta: Array) -> Array:
        """E[exp(theta X); X is one of these] for real theta."""
        return _exponential_sums(*self._grouped, theta)

    def growth(self, theta: Array) -> Array:
        """E[exp(theta X)] - 1."""
        return self.weight(theta) - self._grouped[1].sum()

    def spectrum(self, theta: float, period: float, terms: int) -> tuple[Array, Array]:
        """`weight` at z = theta + 2 pi i k / period, and its error."""
        weights = _tilted(self.x, self.mass, theta)
        return fourier.transform(self.x, weights, period, terms), np.full(terms, 4 * EPS * weights.sum())

    def weighted_spectrum(self, theta: float, period: float, terms: int) -> Array:
        """E[X exp(z X)] at the same z."""
        return fourier.transform(self.x, _tilted(self.x, self.mass * self.x, theta), period, terms)

    def limited_moments(self, limit: float) -> tuple[float, float]:
        """The mean and mean square of min(X, limit) / limit."""
        x = np.minimum(self.x / limit, 1)
        return float(self.mass @ x), float(self.mass @ x**2)


def merged(each: Sequence[Atoms | None]) -> Atoms | None:
    """The values that are atoms of any of several severities."""
    if len(found := [atoms for atoms in each if atoms]) < 2:
        return found[0] if found else None
    x, which = np.unique(np.concatenate([atoms.x for atoms in found]), return_inverse=True)
    return Atoms(x, np.bincount(which, np.concatenate([atoms.mass for atoms in found])))


class Mesh:
    """Quadrature for E[exp(z X)] - 1 = z * (integral of exp(z x) sf(x) above 0, less that of exp(z x) cdf(x) below).

    An error in that integral acts as an error in the mean of X, which no number of losses magnifies.
    The methods are those of `Atoms`, but `spectrum` gives the growth.
    With a `pivot` in place of 0, the 1 becomes exp(z pivot).
    """

    def __init__(self, law: Law, floor: float, cap: float, corners: Array, scale: float, pivot: float = 0.0) -> None:
        self._law, self._scale, self._pivot = law, scale, pivot
        edges = [np.array([floor, 0.0, cap]), corners[(floor < corners) & (corners < cap)]]
        # Panels shrink toward the start of the losses, where the mass may sit on any scale.
        for start, end in ((0.0, floor), (min(max(law.lo, 0.0), cap), cap)):
            if end:
                step = (end - start) / _FIRST_PANELS
                quarterings = np.arange(1, math.log(max(abs(step) / max(scale, start) / _TINY_AREA, 1), 4))
                edges += [start + step * np.arange(_FIRST_PANELS), start + step * 0.25**quarterings]
        edge = np.unique(np.concatenate(edges))
        self._resolve(edge[:-1], edge[1:])

    def _sample(self, left: Array, right: Array) -> tuple[Array, Array]:
        x = panels.nodes(left, right)
        # An atom at the end of a panel must not be felt inside it.
        first, last = left + 16 * EPS * np.abs(left), right - 16 * EPS * np.abs(right) - 1e-305
        inside = np.maximum(np.minimum(x, last[:, None]), first[:, None])
        if left.min() >= self._pivot:
            return x, self._law.sf(inside.ravel()).reshape(x.shape)
        values = np.empty_like(x)
        for rows, tail, sign in ((left >= self._pivot, self._law.sf, 1), (left < self._pivot, self._law.cdf, -1)):
            if rows.any():
                values[rows] = sign * tail(inside[rows].ravel()).reshape(-1, x.shape[1])
        return x, values

    def _resolve(self, left: Array, right: Array) -> None:
        """Split the panels until a polynomial follows the tail on each, and keep those where it is not zero."""
        kept = []
        while True:
            x, values = self._sample(left, right)
            width, height = right - left, np.abs(values).max(axis=1)
            misfit = panels.misfit(values)
            allowed = np.maximum(_MISFIT, _TINY_AREA * np.maximum(np.abs(right), self._scale) / width)
            rough = misfit > height * allowed + 1e-305
            # So many rough panels are noise in the law itself, which splitting cannot remove: it becomes error.
            split = rough & (rough.sum() <= _MOST_ROUGH_PANELS)
            keep = ~split & (height > 0)
            kept.append((x[keep], values[keep], (misfit * rough)[keep]))
            if not split.any():
                break
            left, right = panels.divide(left[split], right[split], 4)
        x, values, noise = (np.concatenate(column) for column in zip(*kept, strict=True))
        self._left, self._right, self._values = x[:, 0], x[:, -1], values
        rule = np.multiply.outer(self._right - self._left, panels.WEIGHTS)
        self._x, self._weights = x.ravel(), (rule * values).ravel()
        self.extent = float(np.abs(self._x).max(initial=0.0))
        self._errors = (rule * (4 * EPS * np.abs(values) + noise[:, None])).ravel()

    @property
    def mean(self) -> float:
        return float(self._weights.sum())

    def growth(self, theta: Array) -> Array:
        return theta * _exponential_sums(self._x, self._weights, theta)

    def growth_below(self, theta: Array, top: float) -> Array:
        """E[exp(theta X); X <= top] - 1, with `top` moved up to the end of its panel."""
        if not (kept := self._left < top).any() or (top := self._right[kept].max()) >= self.extent:
            return self.growth(theta)
        kept = np.repeat(kept, self._values.shape[1])
        beyond = np.exp(theta * top + self._law.logsf(np.array([top])))
        return theta * _exponential_sums(self._x[kept], self._weights[kept], theta) - beyond

    def spectrum(self, theta: float, period: float, terms: int) -> tuple[Array, Array]:
        z = theta + 2j * np.pi / period * np.arange(terms)
        pieces = np.ceil((self._right - self._left) * abs(z[-1]) / _RADIANS_PER_PANEL).astype(np.intp)
        if pieces.max() > 1:
            weight = np.abs(_tilted(self._x, self._weights, theta)).reshape(pieces.size, -1).sum(axis=1)
            pieces[weight < 1e-3 * EPS * weight.max()] = 1
        if pieces.max() > 1:
            self._resolve(*panels.divide(self._left, self._right, pieces))
        integral = fourier.transform(self._x, _tilted(self._x, self._weights, theta), period, terms)
        return z * integral, np.abs(z) * _tilted(self._x, self._errors, theta).sum()

    def weighted_spectrum(self, theta: float, period: float, terms: int) -> Array:
        """It follows `spectrum`, which has made the panels fine enough."""
        weights, z = _tilted(self._x, self._weights, theta), theta + 2j * np.pi / period * np.arange(terms)
        plain, weighted = (fourier.transform(self._x, each, period, terms) for each in (weights, weights * self._x))
        return plain + z * weighted

    def area_above(self, x: Array) -> Array:
        """The integral from each x to the cap of sf above zero, and of -cdf below it."""
        order = np.argsort(self._left)
        left, right = self._left[order], self._right[order]
        areas = self._weights.reshape(self._values.shape).sum(axis=1)[order]
        following = np.searchsorted(left, x)
        total = np.r_[np.cumsum(areas[::-1])[::-1], 0.0][following]
        if (cut := (following > 0) & (x < right[following - 1])).any():
            ends = right[following[cut] - 1]
            total[cut] += (ends - x[cut]) * (self._sample(x[cut], ends)[1] @ panels.WEIGHTS)
        return total

    @cached_property
    def peaks(self) -> tuple[Array, Array, Array]:
        """The place, the probability and the width of each part of the density that a deep trough sets apart."""
        order = np.argsort(self._left)
        x, values = self._x.reshape(self._values.shape)[order], self._values[order]
        mass = (values[:, :-1] - values[:, 1:]).ravel()
        density = np.fmax(mass / (x[:, 1:] - x[:, :-1]).ravel(), 0)
        deep = density < _TROUGH * np.minimum(
            np.maximum.accumulate(density), np.maximum.accumulate(density[::-1])[::-1]
        )
        starts = np.append(0, np.flatnonzero(deep[1:] & ~deep[:-1]) + 1)
        totals = np.add.reduceat(mass, starts)
        real = totals > 1e-6 * totals.sum()  # the others may be rounding
        place = np.add.reduceat(mass * x[:, 1:].ravel(), starts) / totals
        return place[real], totals[real], (totals / np.maximum.reduceat(density, starts))[real]

    def limited_moments(self, limit: float) -> tuple[float, float]:
        weights = np.where(self._x <= limit, self._weights / limit, 0)
        return min(float(weights.sum()), 1.0), float(2 * weights @ np.minimum(self._x / limit, 1))
