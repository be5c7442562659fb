"""The exact moments and the tail class of a sum of terms, from those of their counts and severities."""

import math
from collections.abc import Sequence

import numpy as np

from lossreg._errors import LossregError
from lossreg._laws import shape
from lossreg._laws.base import Law
from lossreg._laws.compound.term import Term
from lossreg._plugins.declarations import Tail


def variance(terms: Sequence[Term]) -> float:
    def of(term: Term) -> float:
        mean, spread = term.severity.mean(), term.severity.var()
        if spread == np.inf:
            return np.inf
        return term.count.mean * spread + (term.count.law.var() * mean * mean if mean else 0.0)

    return sum(map(of, terms))


def _cumulants(law: Law, unit: float, order: int) -> list[float]:
    """The first four, of the law divided by `unit`; zero beyond `order`."""
    second = law.var() / unit / unit
    third = law.skew() * second**1.5 if second else 0.0
    return [law.mean() / unit, second, third, law.kurtosis() * second**2 if second and order > 3 else 0.0]


def standard_cumulant(terms: Sequence[Term], order: int) -> float:
    """Skewness or excess kurtosis. The cumulant function of a term is that of its count, at that of its severity."""
    deviation = math.sqrt(variance(terms))
    if order >= tail(terms).index or deviation == np.inf:
        return np.inf
    if deviation == 0:
        raise LossregError("A constant has no skewness or kurtosis: its variance is zero.")

    def of(term: Term) -> float:
        n1, n2, n3, n4 = _cumulants(term.count.law, 1.0, order)
        x1, x2, x3, x4 = _cumulants(term.severity, deviation, order)
        if order == 3:
            return n1 * x3 + 3 * n2 * x1 * x2 + n3 * x1**3
        return n1 * x4 + n2 * (4 * x1 * x3 + 3 * x2**2) + 6 * n3 * x1**2 * x2 + n4 * x1**4

    return sum(map(of, terms))


def raw_moment(terms: Sequence[Term], order: int) -> float:
    """Expands E[(1 + u)^N] in powers of u = E[exp(tX)] - 1. For losses that are never negative, nothing cancels."""
    orders = np.arange(1, order + 1)
    raw = np.array([[term.severity.moment(k) for k in orders.tolist()] for term in terms])
    if not np.isfinite(raw).all():
        return np.inf
    unit = float(np.abs(raw[:, -1]).max()) ** (1 / order) or 1.0
    factorials, product = np.cumprod(orders, dtype=float), np.ones(1)
    for term, moments in zip(terms, raw, strict=True):
        u, series = np.r_[0.0, moments / unit**orders / factorials], np.eye(1, order + 1)[0]
        power, log_before = np.ones(1), 0.0
        for k in orders[orders <= term.count.law.hi].tolist():
            log_factorial = term.count.log_factorial_moment(k)
            power = np.convolve(power, u)[: order + 1] * (np.exp(log_factorial - log_before) / k)
            series, log_before = series + power, log_factorial
        product = np.convolve(product, series)[: order + 1]
    return float(product[order] * factorials[-1] * np.float64(unit) ** order)


def tail(terms: Sequence[Term]) -> Tail:
    def of(term: Term) -> Tail:
        if term.hi < np.inf:
            return Tail("bounded")
        count, severity = term.count.law.tail(), term.severity.tail()
        heavier = shape.heaviest([count, severity])
        # A count with an exponential tail brings the generating function's pole closer, to a rate that is not known.
        return Tail("exponential") if heavier.kind == count.kind == "exponential" else heavier

    return shape.heaviest([of(term) for term in terms])
