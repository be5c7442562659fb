"""The transform of an annual loss along the line z = theta + 2 pi i k / period, in the unit of its Chernoff bound."""

from collections.abc import Iterator, Sequence

import numpy as np

from lossreg._laws.compound.capped import Capped
from lossreg._laws.compound.count import gain
from lossreg._laws.compound.tilt import Tilt
from lossreg._numerics.arrays import EPS, Array


class _Product:
    """The product of the counts' generating functions, each at 1 plus its own complex growth."""

    def __init__(self, parts: Sequence[Capped], growths: Sequence[Array]) -> None:
        self._parts, self.growths = parts, growths
        self._logs = [part.log_pgf(u) for part, u in zip(parts, growths, strict=True)]
        self.log = np.asarray(sum(self._logs))

    def log_slope(self, index: int) -> Array:
        """The log of the derivative by one of the growths."""
        return (self.log - self._logs[index]) + self._parts[index].log_pgf(self.growths[index], 1)


class Spectra:
    """The years with no loss are always left out, and with `atoms_apart` so are those that have only atoms."""

    def __init__(self, parts: Sequence[Capped], tilt: Tilt, point: float, terms: int, atoms_apart: bool) -> None:
        self._parts, self._line = parts, (tilt.theta, tilt.period, terms)
        self._log_unit = tilt.theta * point + tilt.log_bound
        self.z = tilt.theta + 2j * np.pi / tilt.period * np.arange(terms)
        self._atoms = [part.atoms if atoms_apart else None for part in parts]
        whole, errors = zip(*(part.spectrum(self._line) for part in parts), strict=True)
        atomic = [np.array(part.at_zero, dtype=complex) for part in parts]
        self._whole, self._error = _Product(parts, whole), np.zeros(terms)
        for index, (atoms, error) in enumerate(zip(self._atoms, errors, strict=True)):
            if atoms:
                part = parts[index]
                atomic[index], own = (whole[index], error) if atoms is part.points else part.atomic_spectrum(self._line)
                error = error + own
            self._error += error * np.exp(self._whole.log_slope(index).real - self._log_unit)
        self._atomic = _Product(parts, atomic)
        self._rest = gain(self._whole.log, self._atomic.log, self._log_unit)
        self._error += 8 * EPS * np.abs(self._rest) + abs(self._rest[0]) * sum(p.term.count.rounding for p in parts)

    def smooth(self, singles: Sequence[Capped]) -> tuple[Array, Array]:
        """The transform, less the years whose one loss off the atoms belongs to one of `singles`; and its error."""
        rest = self._rest
        for index, part in enumerate(self._parts):
            if any(part is single for single in singles):
                continuous = self._whole.growths[index] - self._atomic.growths[index]
                rest = rest - continuous * np.exp(self._atomic.log_slope(index) - self._log_unit)
        return rest, self._error

    def weighted(self) -> Iterator[Array]:
        """For each part, the transform with each year weighted by the sum of that part's losses."""
        for index, (part, atoms) in enumerate(zip(self._parts, self._atoms, strict=True)):
            values = part.weighted_spectrum(self._line) * np.exp(self._whole.log_slope(index) - self._log_unit)
            if atoms:
                values -= atoms.weighted_spectrum(*self._line) * np.exp(self._atomic.log_slope(index) - self._log_unit)
            yield values
