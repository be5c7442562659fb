"""A term as one window sees it: with each loss cut off at a cap, and with the transforms of such a loss.

A transform E[exp(z X)] is held as its growth, which is that less 1, so that many small losses keep their digits. Where
a year cannot be free of losses, and a tilt makes the transform tiny, it is the transform itself that must keep them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lossreg._laws.compound.severity import Atoms, Mesh
from lossreg._laws.compound.term import Term
from lossreg._numerics.arrays import EPS, Array, patch

LEAST_GROWTH = 1e-8 - 1
"""Below this a growth has no digits of the transform left. Raising it there keeps Chernoff's bounds true."""
_FAINT_TRANSFORM = 1e-3  # below which a growth has lost more digits than a window can spare

Line = tuple[float, float, int]
"""theta, the period and the number of terms, for z = theta + 2 pi i k / period."""


def log_pgf(parts: Sequence["Capped | Term"], growths: Sequence[Array | float]) -> Array:
    """The log of the year's transform, from the growth of each severity."""
    return np.asarray(sum(part.log_pgf(growth) for part, growth in zip(parts, growths, strict=True)))


def log_slopes(parts: Sequence["Capped | Term"], growths: Sequence[Array | float]) -> Array:
    """For each part, the log of that transform's derivative by the part's own growth, at real growths.

    It is the transform of the other losses in the year of one of the part's, times the number of those.
    """
    pairs = list(zip(parts, growths, strict=True))
    logs, slopes = np.array([[part.log_pgf(growth, order) for part, growth in pairs] for order in (0, 1)])
    slopes[1:] += np.cumsum(logs[:-1], axis=0)  # sums from both ends, since a log of zero cannot be subtracted
    slopes[:-1] += np.cumsum(logs[:0:-1], axis=0)[::-1]
    return slopes


@dataclass(frozen=True)
class Capped:
    """`atoms` are those of the loss other than zero, and `points` stand for all of it."""

    term: Term
    cap: float
    atoms: Atoms | None
    points: Atoms | Mesh
    offset: float = 1.0
    """What a growth lacks of the transform: 1, or 0 where the transform is held whole."""
    pivoted: tuple[Atoms, Mesh] | None = None
    """A whole transform is that of one point, where the tilt is weakest, plus the growth of a mesh about it."""

    def under(self, theta: float) -> "Capped":
        """The part in the form that keeps its digits under this tilt."""
        term = self.term
        if term.count.law.lo == 0 or self.growth(np.array(theta)) + 1 > _FAINT_TRANSFORM:
            return self
        if isinstance(self.points, Atoms):
            return replace(self, offset=0.0)
        pivot = self.cap if theta < 0 else term.floor
        mesh = term.mesh(self.cap, self.atoms, np.inf, pivot)
        # The losses above the cap have no part in a lower tail, and would outweigh those that have.
        weight = term.severity.cdf(np.array([pivot])) if theta < 0 else np.ones(1)
        return replace(self, offset=0.0, pivoted=(Atoms(np.array([pivot]), weight), mesh)) if mesh.extent else self

    def log_pgf(self, growth: Array | float, order: int = 0) -> Array:
        count = self.term.count
        return count.log_pgf(growth, order) if self.offset else count.log_pgf_at(np.asarray(growth), order)

    @property
    def at_zero(self) -> float:
        """The growth of the losses that are zero, as if they were all."""
        return (1 - self.offset) - self.term.nonzero

    def growth(self, theta: Array) -> Array:
        if self.offset:
            return np.maximum(self.points.growth(theta), LEAST_GROWTH)
        if not self.pivoted:
            return np.maximum(self.atomic_growth(theta), 1e-300)
        return np.maximum(self.pivoted[0].weight(theta) + self.pivoted[1].growth(theta), 1e-300)

    def atomic_growth(self, theta: Array | float) -> Array:
        """The growth of the atoms, as if they were all."""
        return (self.atoms.weight(np.asarray(theta)) if self.atoms else np.zeros(np.shape(theta))) + self.at_zero

    def spectrum(self, line: Line) -> tuple[Array, Array]:
        """The growth along a line, and its error."""
        if isinstance(self.points, Atoms):
            return self.atomic_spectrum(line)
        if not self.pivoted:
            return self.points.spectrum(*line)
        (point, point_error), (mesh, mesh_error) = (each.spectrum(*line) for each in self.pivoted)
        return point + mesh, point_error + mesh_error

    def atomic_spectrum(self, line: Line) -> tuple[Array, Array]:
        assert self.atoms
        weight, error = self.atoms.spectrum(*line)
        return weight + self.at_zero, error + 4 * EPS * abs(self.at_zero)

    def weighted_spectrum(self, line: Line) -> Array:
        """E[X exp(z X)]."""
        return np.sum([each.weighted_spectrum(*line) for each in self.pivoted or [self.points]], axis=0)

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
