"""A few weighted points that stand for many, in any sum of a smooth function.

Neighbouring values are grouped, and each group is replaced by nodes with the group's own moments: Gaussian quadrature
of the empirical measure (Golub and Welsch, Mathematics of Computation 23, 1969).
"""

import numpy as np
from scipy.special import expit

from lossreg._numerics.arrays import Array

_SAMPLED = 2000  # values from which to place the edges of groups, which need not be exact
# The error allowed in the log-likelihood of 30 ranges, which is enough to find its maxima roughly. It is 0.06 for 200
# and 1e-3 for 3,000. As in the search, it grows in proportion beyond 3,000 losses.
_ERROR_AT_30, _FULL_WEIGHT = 1.0, 3000
_ENOUGH = 11.0  # times the root of their number: no more ranges are tried at first, as so many nearly always do
_NARROWEST = 1e-13  # relative: the ends of a narrower range could round to one number


def two_point_rule(weight: Array, mean: Array, squares: Array, cubes: Array) -> tuple[Array, Array]:
    """For each group, the two nodes and weights that keep its first three moments, as two rows of each.

    `squares` and `cubes` are its weighted sums of those powers of the deviations from the mean.
    """
    variance = squares / weight + 1e-200
    lean = cubes / (2 * weight * variance)
    reach = np.sqrt(variance + lean * lean)
    sides = np.array([[-1.0], [1.0]])
    return mean + lean + sides * reach, weight * (1 - sides * lean / reach) / 2


def condense_ranges(middle: Array, width: Array, w: Array, size: int) -> tuple[Array, Array, Array, float] | None:
    """Fewer middles, widths and weights, and a constant, with nearly the same sum of log probabilities under any law.

    There are about `size` of them, or more if two trial laws show that so few would not do. None if no fewer will.
    """
    centre = float(w @ middle / w.sum())
    spread = float(np.sqrt(w @ np.square(middle - centre) / w.sum())) or float(width.mean())
    x, width = (middle - centre) / spread, width / spread
    # The log probability of a narrow range is log(width), which no law changes, plus a term linear in the square of the
    # width. That of a wide one is smooth in its ends. So y is as the square in the one case and the width in the other.
    y = width * width / (np.hypot(width, 1.0) + 1)
    constant, trials = float(w @ np.log(np.tanh(width))), _trial_sums(x, width, w)
    allowed = _ERROR_AT_30 * (30 / size) ** 1.5 * max(w.sum() / _FULL_WEIGHT, 1.0)
    count = min(size, int(_ENOUGH * w.size**0.5))
    while count < w.size / 2:
        x_nodes, y_nodes, weights = _condense_pairs(x, y, w, count)
        widths = np.maximum(np.sqrt(y_nodes * (y_nodes + 2)), _NARROWEST * (1 + abs(centre) / spread + np.abs(x_nodes)))
        offset = constant - float(weights @ np.log(np.tanh(widths)))
        if np.abs(_trial_sums(x_nodes, widths, weights) + offset - trials).max() < allowed:
            return centre + spread * x_nodes, spread * widths, weights, offset
        count *= 3
    return None


def _trial_sums(x: Array, width: Array, w: Array) -> Array:
    """The log-likelihood of standardised ranges under two logistic laws of about their own spread."""
    lower = 2 * (x - width / 2) + np.array([[-1.0], [1.0]])
    upper = lower + 2 * width
    ends = np.minimum(upper, 0) - np.maximum(lower, 0) - np.log((1 + np.exp(-abs(lower))) * (1 + np.exp(-abs(upper))))
    return ends @ w + w @ np.log(-np.expm1(-2 * width))


def _condense_pairs(x: Array, y: Array, w: Array, size: int) -> tuple[Array, Array, Array]:
    """About `size` weighted pairs in place of these, where x has a spread of 1 and y is positive.

    In each cell of a grid, the two-point rule in x is crossed with that of the residuals of y's regression on x.
    """
    rows = int(np.clip(np.sqrt(size / 4 * y.std()), 1, np.sqrt(size / 4)))  # so that the cells are about square
    cells = _classes(x, max(size // (4 * rows), 2)) * (rows + 2) + _classes(y, rows)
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
    y_nodes *= y_mean * weight / (weights * y_nodes).sum(axis=(0, 1))
    kept = weights > 0
    return np.broadcast_to(x_nodes, kept.shape)[kept], y_nodes[kept], weights[kept]


def _classes(values: Array, count: int) -> Array:
    """The class of each value, of about so many. Some edges are evenly spread, and the rest are quantiles."""
    ordered = np.sort(values[:: max(values.size // _SAMPLED, 1)])
    by_value = np.linspace(max(values.min(), 2 * ordered[0] - ordered[-1]), values.max(), count // 2 + 1)[1:-1]
    levels = expit(np.linspace(-1, 1, count - by_value.size + 1)[1:-1] * np.log(count + 1))
    return np.searchsorted(np.union1d(by_value, ordered[(levels * ordered.size).astype(int)]), values)
