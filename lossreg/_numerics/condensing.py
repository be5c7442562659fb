"""A few weighted points that stand for many, in any sum of a smooth function.

Neighbouring values are grouped, and each group is replaced by nodes with the group's own moments: Gaussian quadrature
of the empirical measure (Golub and Welsch, Mathematics of Computation 23, 1969).
"""

import numpy as np
from scipy.special import expit

from lossreg._numerics.arrays import Array

_SAMPLED = 2000  # values from which to place the edges of groups, which need not be exact


def two_point_rule(weight: Array, mean: Array, squares: Array, cubes: Array) -> tuple[Array, Array]:
    """For each group, the two nodes and weights that keep its first three moments, as two rows of each.

    `squares` and `cubes` are its weighted sums of those powers of the deviations from the mean.
    """
    variance = squares / weight + 1e-200
    lean = cubes / (2 * weight * variance)
    reach = np.sqrt(variance + lean * lean)
    sides = np.array([[-1.0], [1.0]])
    return mean + lean + sides * reach, weight * (1 - sides * lean / reach) / 2


def condense_pairs(x: Array, y: Array, w: Array, size: int) -> tuple[Array, Array, Array]:
    """About `size` weighted pairs in place of these, for a function that varies less with y > 0 than with x.

    In each cell of a grid, the two-point rule in x is crossed with that of the residuals of y's regression on x.
    """
    rows = max(round((size / 4) ** (1 / 3)), 1)
    cells = _classes(x, max(size // (4 * rows), 2)) * (rows + 2) + _classes(np.log(y), rows)
    cells = (np.cumsum(np.bincount(cells) > 0) - 1)[cells]
    weight = np.bincount(cells, w)
    x_mean, y_mean = np.bincount(cells, w * x) / weight, np.bincount(cells, w * y) / weight
    dx, dy = x - x_mean[cells], y - y_mean[cells]
    x_squares = np.bincount(cells, w * dx * dx)
    slope = np.bincount(cells, w * dx * dy) / (x_squares + 1e-24 * weight * (1 + x_mean * x_mean))
    dy -= slope[cells] * dx
    x_nodes, x_weights = two_point_rule(weight, x_mean, x_squares, np.bincount(cells, w * dx * dx * dx))
    y_nodes, y_weights = two_point_rule(weight, y_mean, *(np.bincount(cells, w * dy * dy * k) for k in (1.0, dy)))
    y_nodes = np.maximum(y_nodes[:, None] + slope * (x_nodes - x_mean), 1e-3 * y_mean)  # it must stay positive
    weights = y_weights[:, None] * x_weights / weight
    kept = weights > 0
    return np.broadcast_to(x_nodes, kept.shape)[kept], y_nodes[kept], weights[kept]


def _classes(values: Array, count: int) -> Array:
    """The class of each value, of about so many. Some edges are evenly spread, and the rest are quantiles."""
    ordered = np.sort(values[:: max(values.size // _SAMPLED, 1)])
    by_value = np.linspace(max(values.min(), 2 * ordered[0] - ordered[-1]), values.max(), count // 2 + 1)[1:-1]
    levels = expit(np.linspace(-1, 1, count - by_value.size + 1)[1:-1] * np.log(count + 1))
    return np.searchsorted(np.union1d(by_value, ordered[(levels * ordered.size).astype(int)]), values)
