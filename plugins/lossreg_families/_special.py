"""Special functions in logarithms, for where scipy's underflow, cancel or do not go. All arguments broadcast.

The Poisson and binomial terms follow Loader, Fast and Accurate Computation of Binomial Probabilities (2000).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]

LOG_SQRT_2PI = 0.5 * float(np.log(2 * np.pi))
# scipy's tails keep their digits down to here, a little short of the least float.
UNDERFLOW = 1e-280
# Under this log t, t is below the rounding of 1, so log(1 + t) and 1 - exp(-t) are t.
LOG_ROUNDING = -40.0
# From here up five terms of Stirling's series are exact to rounding.
STIRLING_FROM = 15.0
# From this count up, the plain formula for a Poisson term loses more than three digits.
_LARGE_COUNT = 100.0
# A difference under this share of its terms has lost three digits.
_CANCELLED = 1e-3


def replace(values: Any, where: Any, function: Callable[..., Any], *arguments: Any) -> Array:
    """`values`, with `function` of the arguments at the places marked by `where`. Scalar arguments stay scalar."""
    if not (count := np.count_nonzero(where)):
        return values
    shape = np.broadcast(values, where, *arguments).shape
    result = np.empty(shape)
    if count == np.size(where):
        result[...] = function(*arguments)
        return result

    def spread(array: Any) -> Array:
        return array if np.shape(array) == shape else np.broadcast_to(array, shape)

    result[...], where = values, spread(where)
    result[where] = function(*(spread(each)[where] if np.ndim(each) else each for each in arguments))
    return result


def unless_cancelled(difference: Array, term: Any) -> Array:
    """NaN, which asks the core to integrate instead, where a difference has lost three digits of `term`."""
    return np.where(np.isfinite(difference) & (difference > _CANCELLED * term), difference, np.nan)


def excess_from_tails(x: Array, mean: float, log_share: Array, log_sf: Array) -> Array:
    """The mean excess over x, from the share of the mean that lies above x; NaN where that would cancel.

    The logarithms have an error in proportion to their size, so a far tail can afford less cancellation.
    """
    return unless_cancelled(np.exp(np.log(mean) + log_share - log_sf) - x, x * (10 - log_sf + np.abs(np.log(x))) / 5)


def log_ratio(x: Any, y: Any) -> Array:
    """log(x / y), right when the two are close and when their ratio overflows."""
    return np.where(np.abs(x - y) < 0.5 * y, np.log1p((x - y) / y), np.log(x) - np.log(y))


def log1p_ratio(x: Any, y: Any) -> Array:
    """log(1 + x / y), also when the ratio overflows."""
    values = np.log1p(x / y)
    return replace(values, values == np.inf, lambda x, y: np.log(x) - np.log(y), x, y)


def plus_product(c: Any, x: Any, y: Any) -> Array:
    """c + x y where the two nearly cancel. The halves of x and y multiply without rounding."""

    def halves(value: Any) -> tuple[Array, Array]:
        fraction, exponent = np.frexp(value)
        high = np.ldexp(np.rint(fraction * 2.0**26), exponent - 26)
        return high, value - high

    (x1, x2), (y1, y2) = halves(x), halves(y)
    return (c + x1 * y1) + (x1 * y2 + x2 * y1) + x2 * y2


def log_complement(log_log: Array) -> Array:
    """log(1 - exp(-h)) from log h: the log cdf from the log cumulative hazard, which may underflow."""
    return np.where(log_log < LOG_ROUNDING, log_log, np.log(-np.expm1(-np.exp(log_log))))


def mills(z: Any) -> Array:
    """Phi(-z) / phi(z)."""
    return np.sqrt(np.pi / 2) * special.erfcx(z / np.sqrt(2))


def stirling_error(n: Any) -> Array:
    """log(n!) - (n + 1/2) log(n) + n - log sqrt(2 pi)."""
    r = 1 / (np.asarray(n, dtype=float) * n)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680 - r / 1188)))) / n
    return np.where(n > STIRLING_FROM, series, special.gammaln(n + 1) - (n + 0.5) * np.log(n) + n - LOG_SQRT_2PI)


def log_rising(a: float, k: float) -> float:
    """log(Gamma(a + k) / Gamma(a)). For a in the thousands scipy's `poch` has only eleven digits."""
    if min(a, a + k) < STIRLING_FROM:
        return special.gammaln(a + k) - special.gammaln(a)
    return (a - 0.5) * np.log1p(k / a) + k * (np.log(a + k) - 1) + stirling_error(a + k) - stirling_error(a)


def log_poisson(k: Any, mean: Any) -> Array:
    """log(mean^k exp(-mean) / k!) for real k >= 0. For large k its three terms cancel, so they are regrouped."""

    def regrouped(k: Array, mean: Array) -> Array:
        return k * log_ratio(mean, k) - (mean - k) - stirling_error(k) - 0.5 * np.log(k) - LOG_SQRT_2PI

    def close(k: Array, mean: Array) -> Array:
        v = (mean - k) / (mean + k)  # log(mean / k) = 2 atanh(v)
        series = np.polyval(1 / np.arange(15.0, 2, -2), v * v)
        return 2 * k * v**3 * series - (mean - k) * v - stirling_error(k) - 0.5 * np.log(k) - LOG_SQRT_2PI

    values = special.xlogy(k, mean) - mean - special.gammaln(k + 1)
    if np.max(k, initial=0) > _LARGE_COUNT:
        near = np.abs(mean - k) < 0.1 * k
        values = replace(
            replace(values, (k > _LARGE_COUNT) & near, close, k, mean), (k > _LARGE_COUNT) & ~near, regrouped, k, mean
        )
    return np.where(mean == np.inf, -np.inf, values)


def log_binomial(k: Any, rest: Any, p: Any, q: Any) -> Array:
    """The log probability of k successes and `rest` failures, with q = 1 - p given apart for its digits."""
    n = k + rest
    return log_poisson(k, n * p) + log_poisson(rest, n * q) - log_poisson(n, n)
