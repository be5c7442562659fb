"""The observed losses below a splice point, as a histogram short enough for a cell."""

import numpy as np

from lossreg._models.building import histogram
from lossreg._models.model import Model
from lossreg._numerics.arrays import Array

_MOST_GROUPS = 20  # of two bands each, which leaves the whole model's text at about 1,200 characters
_NARROWEST_GROUP = 0.02  # of its upper edge. A narrower one is nearly an atom, which makes a year's law slow to compute
_NARROWEST_BAND = 0.1  # of its group
_AMOUNT_DIGITS = 9  # so that a change of unit moves no figure in the digits that a compound computes
_WEIGHT_DIGITS = 7


def rounded(value: float, digits: int = _AMOUNT_DIGITS) -> float:
    """The value to so many significant digits, which keeps a model's text short."""
    return float(f"{value:.{digits}g}")


def summarise(edges: Array, masses: Array, means: Array) -> Model:
    """A histogram of pieces that lie between `edges`, and have these probabilities and means.

    Neighbours are grouped so that no group holds much of the probability or much of the mean. Each group is then cut in
    two at its mean, with the weights that keep that mean, so the limited expected value at every other edge is exact.
    """
    sizes = masses * np.abs(means)
    progress = np.append(0.0, np.cumsum(masses / masses.sum() + sizes / sizes.sum()) / 2)
    if masses.size > _MOST_GROUPS:
        places = np.interp(np.linspace(0, 1, _MOST_GROUPS + 1), progress, np.arange(progress.size))
        wanted = np.unique(np.floor(places + 0.5).astype(int))
    else:
        wanted = np.arange(progress.size)
    narrowest = min(_NARROWEST_GROUP, np.ptp(edges) / np.abs(edges).max() / _MOST_GROUPS)
    kept = [0]
    for cut in wanted[1:-1]:
        if min(edges[cut] - edges[kept[-1]], edges[-1] - edges[cut]) >= narrowest * abs(edges[cut]):
            kept.append(int(cut))

    low, high = edges[kept], np.append(edges[kept[1:]], edges[-1])
    mass = np.add.reduceat(masses, kept)
    mean = np.add.reduceat(masses * means, kept) / mass
    margin = _NARROWEST_BAND * (high - low)
    middle = np.clip(mean, low + margin, high - margin)
    lower_share = np.clip((middle + high - 2 * mean) / (high - low), _NARROWEST_BAND, 1 - _NARROWEST_BAND)
    weights = np.column_stack([lower_share, 1 - lower_share]) * (mass / mass.sum())[:, None]
    ends = [rounded(edge) for edge in np.append(np.column_stack([low, middle]), high[-1])]
    if ends[0] > edges[0]:  # the least loss must stay possible
        ends[0] = float(edges[0])
    return histogram(ends, [rounded(weight, _WEIGHT_DIGITS) for weight in weights.ravel()])
