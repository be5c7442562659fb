"""The expected payments of layers on an annual loss, all from one window.

A layer is the difference of the expected excesses at its ends, and so is unchanged by a cap on each loss above the
highest. An expected excess is smoother than the tail, so the ends may lie on atoms, as those of a treaty do.
"""

import numpy as np

from lossreg._laws.compound.window import EXCESS, Window, window_at
from lossreg._laws.compound.year import Year
from lossreg._numerics.arrays import Array

_TOLERANCE = 5e-6  # so that a premium, which is a ratio of layers, is right to 1e-5
_WIDEST = 30  # times the lowest end: a cap beyond that leaves the series too coarse, and integration does better
_MEAN_ERROR = 1e-11  # the relative accuracy of a capped severity's mean


def layers(year: Year, a: Array, width: Array) -> Array:
    """E[min((S - a)+, width)]; NaN where one window cannot give it."""
    ends, which = np.unique(np.minimum(np.r_[a, a + width], year.hi), return_inverse=True)
    inside, unknown = ends[ends > year.lo], np.full(a.size, np.nan)
    if year.floor or not inside.size or not 1e-290 < inside[0] < year.hi:
        return unknown
    low, high = float(inside[0]), float(inside[-1])
    point = min(max(low, year.centre), high)
    if min(high, max(term.severity.hi for term in year.terms)) > _WIDEST * point or point > 1e290:
        return unknown
    window = window_at(year, point, (low, high))
    while not window.tilt.underflows:
        integral, error = _integrated_tail(window, ends)
        values, errors = np.diff(integral[which].reshape(2, -1), axis=0)[0], error[which].reshape(2, -1).sum(axis=0)
        rough = ~(errors <= _TOLERANCE * values)
        doubtful = ends[which[np.tile(rough, 2)]].clip(low, window.end)
        if not (rough.any() and window.improvable(doubtful, EXCESS).any() and window.refine()):
            return np.where(rough, np.nan, values)
    return unknown


def _integrated_tail(window: Window, x: Array) -> tuple[Array, Array]:
    """An antiderivative of P(S > x) at ascending points, and its error."""
    year, nearest = window.year, x.clip(window.start, window.end)
    excess, error = window.nonzero(nearest, EXCESS)
    error, below, beyond = error + window.displacement_error(nearest, EXCESS), x <= year.lo, x > window.end
    if window.side < 0:
        error = np.where(beyond, np.inf, error)
        return np.where(below, x, x * year.chance_of_loss - excess), np.where(below, 0.0, error)
    # Beyond the window the excess lies between zero and its last value.
    excess, error = np.where(beyond, 0.0, excess), error + beyond * np.abs(excess)
    mean = sum(part.term.count.mean * part.points.mean for part in window.parts)
    return -np.where(below, mean - x, excess), np.where(below, _MEAN_ERROR * mean, error)
