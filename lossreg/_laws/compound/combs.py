"""Where the sums of losses that are not discrete may still bunch at regular spacings, like the teeth of a comb.

A comb finer than a Fourier series can resolve leaves no trace in it, so the series would seem to have converged.
Each source here gives spacings and their wear: minus the log of the ripple that is left in the year's density.
"""

import numpy as np

from lossreg._laws.compound.severity import Mesh
from lossreg._laws.compound.year import Year
from lossreg._numerics.arrays import Array

_WORN_FLAT = 40
_NONE = np.zeros((2, 0))


def find_combs(year: Year, mesh: Mesh, x: float, log_bound: float) -> tuple[Array, Array]:
    """The spacings of the combs near x, and how far each can move a quantile if it is smoothed over."""
    losses = year.count.mean * min(abs(x / year.centre), 1) if year.centre else 0.0
    found = np.concatenate([_of_atoms(year, x, losses), _of_one_size(year, x), _of_peaks(mesh, x, losses)], axis=1)
    spacing, wear = found[:, found[1] < _WORN_FLAT]
    if not spacing.size:
        return spacing, wear
    # One large loss smooths them too, if there cannot be enough of the usual size to reach x.
    rates = 2.0 ** np.arange(-6, 7)
    log_enough = np.min(year.count.log_pgf(np.expm1(rates)) - rates * abs(x) / (4 * spacing.max()))
    return spacing, spacing * np.minimum(np.exp(-wear), 0.5) * (log_enough > log_bound - 30)


def _of_atoms(year: Year, x: float, losses: float) -> Array:
    """Each loss that falls between the teeth wears them down."""
    spacing = np.abs(year.severity.atoms(-np.inf, abs(x)))
    if not (spacing := spacing[spacing > 0]).size:
        return _NONE
    return np.array([spacing, losses * (year.severity.cdf(0.75 * spacing) - year.severity.cdf(0.25 * spacing))])


def _of_one_size(year: Year, x: float) -> Array:
    """n losses of variation v leave ripples of exp(-2 pi^2 n v^2), and it takes x / median of them to reach x."""
    lower, median, upper = year.quartiles
    if not upper - lower < 0.5 * abs(median):
        return _NONE
    # A variance is at least an eighth of the squared distance between the quartiles.
    return np.array([[abs(median)], [2.4 * abs(x / median) * ((upper - lower) / median) ** 2]])


def _of_peaks(mesh: Mesh, x: float, losses: float) -> Array:
    """Several narrow peaks may share any spacing up to the largest of them."""
    place, mass, width = mesh.peaks()
    if place.size < 2:
        return _NONE
    largest = np.abs(place).max()
    spacing = largest * 2.0 ** -np.arange(0, 30, 0.5)
    # About the most that a peak of this width can keep of a wave, whether it is smooth or has an edge.
    kept = mass @ (1 + 3.2 * np.divide.outer(width, spacing) ** 2) ** -0.5 / mass.sum()
    return np.array([spacing, -np.log(kept) * max(abs(x) / largest, 0.5 * losses * mass.sum(), 1)])
