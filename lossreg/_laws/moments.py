"""Moments of a law, whole or on a range, as integrals of positive functions: nothing large is subtracted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import xlogy

from lossreg._errors import LossregError
from lossreg._numerics.arrays import Array, log_difference, patch
from lossreg._numerics.quadrature import divisor, log_integral

if TYPE_CHECKING:
    from lossreg._laws.base import Law

_BELOW, _ABOVE = np.array([-np.inf]), np.array([np.inf])

# Below this log survival an excess is too small beside its threshold for quadrature. It is also exponential but for
# terms in 1/logsf, so a first-order correction leaves an error of 1/logsf^2.
_NEARLY_EXPONENTIAL = -2e5
# A law whose deviation is under this share of its mean has its higher moments corrected for the mean's rounding.
_NARROW = 0.05


def _log_halves(law: Law, a: Array, b: Array, pivot: Array, k: float) -> Array:
    """Two rows: log E[|X - pivot|^k given a < X <= b], from below the pivot and from above it."""
    diverges = (b == np.inf) & (k >= law.tail().index) if np.any(b == np.inf) else np.zeros(a.size, dtype=bool)
    middle = np.clip(pivot, a, b)
    starts, ends = np.concatenate([a, middle]), np.concatenate([middle, np.where(diverges, middle, b)])
    mass, total = law.partial_moment(starts, ends, np.tile(pivot, 2), k).reshape(2, 2, -1)
    halves = total - divisor(np.logaddexp(*mass))
    halves[:, diverges] = np.where(total[0, diverges] == np.inf, np.inf, -np.inf)
    halves[1, diverges] = np.inf
    return halves


def about(law: Law, a: Array, b: Array, pivot: Array, k: float, unit: float = 1.0) -> Array:
    """E[((X - pivot) / unit)^k given a < X <= b]. Below the pivot k must be whole."""
    halves = _log_halves(law, a, b, pivot, k)
    below, above = np.exp(halves - k * np.log(unit))
    if k % 2 == 0:
        return above + below
    if np.any((halves == np.inf).all(axis=0)):
        raise LossregError(f"The moment of order {k:g} does not exist: it diverges in both tails.")
    return above - below


def by_parts(law: Law, a: Array, b: Array, pivot: Array, k: float) -> Array:
    """`Law.partial_moment` for k > 0, as an integral of the probability that lies farther from the pivot."""
    above = pivot <= np.maximum(a, law.lo)

    def integrand(x: Array, owner: Array) -> Array:
        farther = law.smaller_tails(np.where(above[owner], x, a[owner]), np.where(above[owner], b[owner], x))
        return xlogy(k - 1, np.abs(x - pivot[owner])) + log_difference(*farther)

    mass, nearest = law.log_mass(a, b), np.where(above, np.maximum(a, law.lo), np.minimum(b, law.hi))
    rest = np.log(k) + log_integral(integrand, a, b, law.frame)[0]
    return np.stack([mass, np.logaddexp(mass + k * np.log(np.abs(nearest - pivot)), rest)])


def range_mean(law: Law, a: Array, b: Array) -> Array:
    """E[X given a < X <= b]."""
    pivot = np.clip(0.0, np.maximum(a, law.lo), np.minimum(b, law.hi))
    return pivot + about(law, a, b, pivot, 1)


def range_deviation(law: Law, a: Array, b: Array, centre: Array) -> Array:
    """The standard deviation given a < X <= b, where the mean is `centre`. The variance may overflow before it."""

    def integrated(a: Array, b: Array, centre: Array) -> Array:
        return np.exp(0.5 * np.logaddexp(*_log_halves(law, a, b, centre, 2)))

    finite = np.isfinite(centre)
    remote = finite & (b == np.inf) & _is_remote(law, np.maximum(a, law.lo))
    result = patch(np.full(a.size, np.inf), remote, law.mean_excess, centre)
    return patch(result, finite & ~remote, integrated, a, b, centre)


def _is_remote(law: Law, d: Array) -> Array:
    """Whether d is so far out, in the law that this one is cut from, that the excess is exponential."""
    if law.discrete or law.hi < np.inf:
        return np.zeros(d.size, dtype=bool)
    return law.depth(d) < _NEARLY_EXPONENTIAL


def mean_excess(law: Law, d: Array) -> Array:
    remote = _is_remote(law, d)
    result = patch(d, remote, lambda d: np.exp(-law.log_hazard(d + np.exp(-law.log_hazard(d)))), d)
    return patch(result, ~remote, lambda d: about(law, d, np.full(d.size, np.inf), d, 1), d)


def mean(law: Law) -> float:
    return float(range_mean(law, _BELOW, _ABOVE)[0])


def raw_moment(law: Law, k: float) -> float:
    if k < 0 and law.is_atom(np.zeros(1))[0]:
        return np.inf
    return float(about(law, _BELOW, _ABOVE, np.zeros(1), k)[0])


def deviation(law: Law) -> float:
    if law.tail().index <= 2 or np.isinf(centre := law.mean()):
        return np.inf
    return float(range_deviation(law, _BELOW, _ABOVE, np.array([centre]))[0])


def standard_moment(law: Law, k: int) -> float:
    if k >= law.tail().index or np.isinf(unit := law.std()):
        return np.inf
    if unit == 0:
        raise LossregError("A constant has no skewness or kurtosis: its variance is zero.")
    centre = np.array([law.mean()])
    moment = about(law, _BELOW, _ABOVE, centre, k, unit)
    if unit < _NARROW * abs(centre[0]):  # the mean's rounding is no longer small beside the deviation
        lower_order = about(law, _BELOW, _ABOVE, centre, 3, unit) if k == 4 else 1.0
        moment -= k * lower_order * about(law, _BELOW, _ABOVE, centre, 1, unit)
    return float(moment[0])
