"""The tail at a multiple of a limit, by extrapolation from below.

Just above such a multiple lie the years with that many full losses and a few small ones, on scales that no Fourier
series resolves. Where no loss is negative, all of that roughness lies on one side, and the law is smooth up to the
multiple from the other. So the tail there follows from points that are far enough below for the series to be right.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import comb

from lossreg._laws.compound.capped import Capped
from lossreg._numerics.arrays import EPS, Array

# Newton's formulas from equal steps: the value from all the points, and its change from leaving out the farthest.
_STEPS = np.arange(1, 7)
_WEIGHTS = -((-1.0) ** _STEPS) * np.array([comb(6, _STEPS), comb(6, _STEPS) - comb(5, _STEPS)])

Measure = Callable[[Array], tuple[Array, Array]]


def smooth_below_multiples(parts: Sequence[Capped], span: float, step: float) -> bool:
    """Whether no kink of one loss, nor of two, lies within the extrapolation's reach below a multiple of the span."""
    reach, severities = step * (_STEPS[-1] + 1), [part.term.severity for part in parts]
    corners = np.concatenate([[0.0, law.lo, law.hi, *law.breakpoints()] for law in severities])
    corners = np.unique(corners[corners <= max(part.cap for part in parts)])
    below = np.mod(-np.add.outer(corners, corners[:: 1 + corners.size // 1000]), span)
    return span > 2 * reach and not np.any((below > 1e-9 * span) & (below < reach))


def from_below(measure: Measure, x: Array, span: float, step: float) -> tuple[Array, Array]:
    """A measure and its error; at or just below a multiple of the span, extrapolated if that does better."""
    value, error = measure(x)
    near = np.flatnonzero((x > step) & (np.mod(-x * (1 - 4 * EPS), span) < step))
    if near.size:
        values, errors = (each.reshape(-1, near.size) for each in measure((x[near] - step * _STEPS[:, None]).ravel()))
        extrapolated, change = _WEIGHTS @ values
        doubt = np.abs(change) + np.abs(_WEIGHTS[0]) @ errors
        better = (doubt < error[near]) & (np.abs(extrapolated - value[near]) < 2 * error[near])
        value[near[better]], error[near[better]] = extrapolated[better], doubt[better]
    return value, error
