"""Reading a smooth function off a table, with an estimate of the error, by Newton's divided differences."""

import math

import numpy as np

from lossreg._numerics.arrays import Array

# On the tables made here, a polynomial through this many points leaves about twelve digits right; set by trial.
POINTS = 10


def interpolate(grid: Array, values: Array, x: Array) -> tuple[Array, Array, Array]:
    """The value, the slope and the error at each x, from the polynomial through the nearest points of a rising grid.

    The error is the size of the last two terms in Newton's form, and is NaN near a value that is not finite.
    """
    differences = [values]
    for order in range(1, POINTS):
        differences.append((differences[-1][1:] - differences[-1][:-1]) / (grid[order:] - grid[:-order]))
    first = np.minimum(np.maximum(np.searchsorted(grid, x) - POINTS // 2, 0), grid.size - POINTS)
    gaps = [x - grid[order:].take(first) for order in range(POINTS - 1)]
    value, slope = differences[-1].take(first), np.zeros(x.size)
    error = (np.abs(value * gaps[-1]) + np.abs(differences[-2].take(first))) * np.abs(math.prod(gaps[:-1]))
    for difference, gap in zip(differences[-2::-1], gaps[::-1], strict=True):
        value, slope = value * gap + difference.take(first), slope * gap + value
    return value, slope, error
