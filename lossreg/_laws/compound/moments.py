"""The exact moments of a compound, from those of its count and its severity."""

import math

import numpy as np

from lossreg._errors import LossregError
from lossreg._laws.base import Law
from lossreg._laws.compound.count import Count


def variance(count: Count, severity: Law) -> float:
    mean, spread = severity.mean(), severity.var()
    return np.inf if spread == np.inf else count.mean * (spread + (1 + count.beta) * mean * mean)


def standard_cumulant(count: Count, severity: Law, order: int) -> float:
    """Skewness or excess kurtosis. The cumulant function of the sum is that of the count, at that of the severity."""
    deviation = math.sqrt(variance(count, severity))
    if order >= severity.tail().index or deviation == np.inf:
        return np.inf
    if deviation == 0:
        raise LossregError("A constant has no skewness or kurtosis: its variance is zero.")
    n1, n2, n3, n4 = count.cumulants()
    x1, x2 = severity.mean() / deviation, severity.var() / deviation / deviation
    x3 = severity.skew() * x2**1.5 if x2 else 0.0
    if order == 3:
        return n1 * x3 + 3 * n2 * x1 * x2 + n3 * x1**3
    x4 = severity.kurtosis() * x2**2 if x2 else 0.0
    return n1 * x4 + n2 * (4 * x1 * x3 + 3 * x2**2) + 6 * n3 * x1**2 * x2 + n4 * x1**4


def raw_moment(count: Count, severity: Law, order: int) -> float:
    """Expands E[(1 + u)^N] in powers of u = E[exp(tX)] - 1. For losses that are never negative, nothing cancels."""
    raw = np.array([1.0] + [severity.moment(k) for k in range(1, order + 1)])
    if not np.isfinite(raw).all():
        return np.inf
    unit = abs(raw[-1]) ** (1 / order) or 1.0
    u = np.array([0.0] + [raw[k] / unit**k / math.factorial(k) for k in range(1, order + 1)])
    total, power = 0.0, np.ones(1)
    for k in range(1, order + 1):
        power = np.convolve(power, u)[: order + 1] * (max(count.mean + (k - 1) * count.beta, 0) / k)
        total += power[order]
    return float(total * math.factorial(order) * unit**order)
