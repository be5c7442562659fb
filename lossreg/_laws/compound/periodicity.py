"""Near-lattice periodicity: where sums of losses that are not discrete still bunch at regular spacings.

The characteristic function of such a sum dies away and then revives at the frequency of the spacing. If that is beyond
the end of a Fourier series, the series seems to have converged. Each source here gives spacings and their decay: minus
the log of the modulus there, which is the size of the ripple in the year's density.
"""

from collections.abc import Sequence

import numpy as np

from lossreg._laws.compound.capped import Capped, log_pgf
from lossreg._laws.compound.severity import Mesh
from lossreg._laws.compound.term import Term
from lossreg._laws.compound.tilt import Tilt
from lossreg._laws.compound.year import Year
from lossreg._numerics.arrays import Array

_DECAYED = 40  # a ripple of exp(-40) is below rounding
_SMOOTHING = 4  # a loss so many times the longest spacing comes from a smooth part of its law
_CHERNOFF_SLACK = 12  # the log of how far a tail may lie below its bound: a window is replanned from exp(-10) on
_NONE = np.zeros((2, 0))


def find_ripples(year: Year, parts: Sequence[Capped], x: float, tilt: Tilt) -> tuple[Array, Array]:
    """The spacings at which totals near x may bunch, and how far each can move a quantile if it is smoothed over."""
    share = min(abs(x / year.centre), 1) if year.centre else 0.0
    found = [_of_part(part, x, share * part.term.count.mean, len(parts) == 1) for part in parts]
    spacing, decay = np.concatenate(found, axis=1)
    if not spacing.size:
        return spacing, decay
    if len(parts) > 1:
        source = np.repeat(np.arange(len(parts)), [each.shape[1] for each in found])
        for index, part in enumerate(parts):
            decay += np.where(source == index, 0.0, share * _smoothing(part, spacing))
    # One large loss smooths any ripple, so only the years that reach x without one count.
    top = _SMOOTHING * spacing.max()
    theta = 2.0 ** np.arange(-6, 7, 0.5) / top
    log_rough = np.nanmin(
        log_pgf(year.terms, [part.points.growth_below(theta, top) for part in parts]) - theta * abs(x)
    )
    rough = np.exp(min(log_rough - tilt.log_bound + _CHERNOFF_SLACK, 0))
    # A pure wave moves a quantile by its amplitude times spacing / pi, and a perfect lattice by half the spacing.
    return spacing, 0.5 * spacing * np.exp(-decay) * rough


def _of_part(part: Capped, x: float, losses: float, alone: bool) -> Array:
    """A term that is `alone` must reach x by its own losses, which takes many if they are small."""
    reach = abs(x) if alone else 0.0
    sources = _of_atoms(part, x, losses), _of_one_size(part.term, reach, losses), _of_peaks(part, reach, losses)
    found = np.concatenate(sources, axis=1)
    return found[:, found[1] < _DECAYED]


def _of_atoms(part: Capped, x: float, losses: float) -> Array:
    """Each loss that falls between the multiples of an atom damps their ripple."""
    if not part.atoms or not (spacing := np.abs(part.atoms.x[part.atoms.x <= abs(x)])).size:
        return _NONE
    severity = part.term.severity
    return np.array([spacing, losses * (severity.cdf(0.75 * spacing) - severity.cdf(0.25 * spacing))])


def _of_one_size(term: Term, reach: float, losses: float) -> Array:
    """n losses whose coefficient of variation is v leave a ripple of exp(-2 pi^2 n v^2)."""
    lower, median, upper = term.quartiles
    if not upper - lower < 0.5 * abs(median) or term.count.law.hi == 1:
        return _NONE
    # A variance is at least an eighth of the squared distance between the quartiles, and 2 pi^2 / 8 is 2.4.
    needed = reach / abs(median) if reach else losses
    return np.array([[abs(median)], [2.4 * needed * ((upper - lower) / median) ** 2]])


def _of_peaks(part: Capped, reach: float, losses: float) -> Array:
    """Several narrow peaks may share any spacing up to the largest of them."""
    if not isinstance(part.points, Mesh) or part.points.peaks[0].size < 2:
        return _NONE
    place, mass, width = part.points.peaks
    largest = np.abs(place).max()
    spacing = largest * 2.0 ** -np.arange(0, 30, 0.5)
    kept = mass @ _kept(width, spacing) / mass.sum()
    needed = max(reach / largest, 1) if reach else 0.0
    return np.array([spacing, -np.log(kept) * max(needed, 0.5 * losses * mass.sum())])


def _kept(width: Array, spacing: Array) -> Array:
    """About the most that a peak of each width can keep of each wave, whether it is smooth or has an edge."""
    return (1 + 3.2 * np.divide.outer(width, spacing) ** 2) ** -0.5


def _smoothing(part: Capped, spacing: Array) -> Array:
    """The decay that one term of a total adds to the ripples of another."""
    if not isinstance(part.points, Mesh) or not part.points.peaks[0].size:
        return np.zeros(spacing.size)
    _, mass, width = part.points.peaks
    nodes = np.geomspace(spacing.min(), spacing.max() * (1 + 1e-9), 64)
    decay = -part.term.count.log_pgf(mass @ (_kept(width, nodes) - 1))
    return decay[np.searchsorted(nodes, spacing).clip(max=nodes.size - 1)]
