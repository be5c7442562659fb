"""Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling statistics of a fit, and their bootstrap p-values.

Each loss x over its threshold t becomes u = P(X <= x given X >= t), which is uniform if the model is right, whatever
the thresholds. G is the Kaplan-Meier distribution function of the u, with a loss at an atom spread evenly over the
atom's jump. The statistics measure G(u) - u. Every u is held as its logit, which keeps the digits of both tails.
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, log_expit

from lossreg._common.arguments import number
from lossreg._common.parallel import Progress
from lossreg._errors import LossregError
from lossreg._fitting.bootstrap import bootstrap
from lossreg._numerics.arrays import LOG_HALF, Array, log1mexp, log_difference, patch
from lossreg._plugins.declarations import Parameter

if TYPE_CHECKING:
    from lossreg import Fit, Model, Sample


@dataclass(frozen=True)
class GoodnessOfFit:
    """The three statistics. The p-values are None without replicates, and leave out the `n_failed` that had no fit."""

    ks: float
    cvm: float
    ad: float
    ks_pvalue: float | None = None
    cvm_pvalue: float | None = None
    ad_pvalue: float | None = None
    n_failed: int = 0

    def __str__(self) -> str:
        tests = [("KS", self.ks, self.ks_pvalue), ("CvM", self.cvm, self.cvm_pvalue), ("AD", self.ad, self.ad_pvalue)]
        text = ", ".join(f"{name} {value:.5g}" + (f" (p = {p:.3g})" if p else "") for name, value, p in tests)
        return text + f"; {self.n_failed} replicates could not be refitted" * (self.n_failed > 0)


def goodness_of_fit(
    fit: Fit, replicates: int, seed: int | None, executor: Executor | None = None, progress: Progress | None = None
) -> GoodnessOfFit:
    """The statistics of a fit, with p-values from refitting `replicates` samples drawn from it."""
    observed = _of_fit(fit)
    if not number(replicates, Parameter("replicates", 0, closed="lower", integer=True)):
        return GoodnessOfFit(*observed)
    fit.simulate(0)  # If no sample can be drawn, say why at once.
    simulated = bootstrap(fit, _of_fit, replicates, seed, parametric=True, executor=executor, progress=progress)
    if not len(simulated.values):
        raise LossregError(f"There are no p-values: none of the {replicates} replicates could be refitted.")
    # With atoms a replicate can tie with the data, and rounding must not break the tie.
    as_large = np.count_nonzero(simulated.values >= np.multiply(observed, 1 - 1e-9), axis=0)
    ks, cvm, ad = ((1 + as_large) / (1 + len(simulated.values))).tolist()
    return GoodnessOfFit(*observed, ks, cvm, ad, simulated.n_failed)


def _of_fit(fit: Fit) -> tuple[float, float, float]:
    return statistics(fit.model, fit.sample)


@np.errstate(all="ignore")
def statistics(model: Model, sample: Sample) -> tuple[float, float, float]:
    """KS, CvM and AD of a sample against a model."""
    start, end = _logits(model, sample)
    # A loss that reached its limit is known to be at least that; one marked as censored, to be more than its value.
    end = np.where(sample.values >= sample.limits, start, end)
    knots, after, before = _gaps(start, end, sample)
    ks = max(np.abs(after).max(), np.abs(before).max())
    a, b = after[:-1], before[1:]
    cvm = np.diff(expit(knots)) @ (a * a + a * b + b * b) / 3

    exact = ~sample.censored & (start == end)
    if np.isinf(end[exact]).any():
        moved = _off_the_ends(end)
        knots, after, before = _gaps(np.where(exact, moved, start), np.where(exact, moved, end), sample)
        a, b = after[:-1], before[1:]
    # 1 / (u (1 - u)) = 1 / u + 1 / (1 - u)
    ad = _log_integral(a, b, np.diff(log_expit(knots))) + _log_integral(b, a, -np.diff(log_expit(-knots)))
    n = sample.weights.sum()
    return float(ks), float(n * cvm), float(n * ad)


def just_below(model: Model, x: Array) -> Array:
    """Points at which the model's cdf is P(X < x)."""
    return np.where(model._law.is_atom(x), np.nextafter(x, -np.inf), x)


def _logits(model: Model, sample: Sample) -> tuple[Array, Array]:
    """The logit of u just below each loss and at it. They differ only at an atom."""
    floors, which = np.unique(sample.thresholds, return_inverse=True)
    floors = just_below(model, floors)
    floor_cdf, floor_sf = model.logcdf(floors)[which], model.logsf(floors)[which]

    def logit(x: Array, floor_cdf: Array, floor_sf: Array) -> Array:
        own = model.logsf(x)
        upper = np.minimum(own - floor_sf, 0.0)
        lower = patch(log1mexp(upper), own > LOG_HALF, from_the_left, x, floor_cdf, floor_sf)
        return lower - upper

    def from_the_left(x: Array, floor_cdf: Array, floor_sf: Array) -> Array:
        return log_difference(model.logcdf(x), floor_cdf) - floor_sf

    end = logit(sample.values, floor_cdf, floor_sf)
    below = just_below(model, sample.values)
    return patch(end, below < sample.values, logit, below, floor_cdf, floor_sf), end


def _off_the_ends(logits: Array) -> Array:
    """Move u = 0 or 1 midway to the nearest other u. A loss at its threshold was rounded, and has no finite AD."""
    inside = logits[np.isfinite(logits)]
    low, high = LOG_HALF + (log_expit([inside.min(), -inside.max()]) if inside.size else np.zeros(2))
    return np.clip(logits, low - log1mexp(low), log1mexp(high) - high)


def _gaps(start: Array, end: Array, sample: Sample) -> tuple[Array, Array, Array]:
    """The logits between which G(u) - u is linear, and its value just after and just before each.

    They stop at the largest u if that loss is censored, since G is unknown beyond it.
    """
    knots, index = np.unique(np.concatenate([start, end, [-np.inf, np.inf]]), return_inverse=True)
    first, last = index[: len(start)], index[len(start) : -2]
    observed = np.where(sample.censored, 0.0, sample.weights)
    events, leaving = np.bincount(last, observed, len(knots)), np.bincount(last, sample.weights, len(knots))
    at_risk = np.cumsum(leaving[::-1])[::-1]
    surviving = np.cumprod(1 - np.where(events > 0, events / at_risk, 0.0))
    masses = observed * (np.append(1.0, surviving[:-1]) / at_risk)[last]

    after = 1 - surviving - expit(knots)
    straddles = (last - first > 1) & (observed > 0)  # Only atoms above different thresholds overlap.
    spans, span = np.unique([first[straddles], last[straddles]], axis=1, return_inverse=True)
    for (i, j), mass in zip(spans.T, np.bincount(span.ravel(), masses[straddles]), strict=True):
        covered = np.expm1(log_expit(-knots[i + 1 : j + 1]) - log_expit(-knots[i]))
        after[i + 1 : j] += mass * np.nan_to_num(covered[:-1] / covered[-1])
    before = after - np.bincount(last, masses * (first == last), len(knots))

    stop = last.max() + 1 if (leaving - events)[last.max()] > 0 else len(knots)
    return knots[:stop], after[:stop], before[:stop]


def _log_integral(near: Array, far: Array, width: Array) -> float:
    """The sum of the integrals of d(v)^2 / v over pieces on which d is linear in v.

    On each, log v rises by `width` while d goes from `near` to `far`. A piece that starts at v = 0 has near = 0.
    """
    share = -np.expm1(-width)
    at_zero = near - (far - near) / np.expm1(width)
    rise = far - at_zero
    exact = np.where(np.isinf(width), 0.0, at_zero**2 * width) + rise * share * (2 * at_zero + rise * (1 - share / 2))
    # On a narrow piece that cancels, while Simpson's rule is as good as exact.
    simpson = share * (near**2 / (1 - share) + (near + far) ** 2 / (1 - share / 2) + far**2) / 6
    return float(np.where(width < 1e-4, simpson, exact).sum())
