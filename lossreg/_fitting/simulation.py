"""A sample like the one that was fitted, drawn from the fitted law."""

from typing import Any

import numpy as np

from lossreg._common.arguments import MAX_DRAWS
from lossreg._errors import LossregError
from lossreg._fitting.sample import Sample, thresholds_differ
from lossreg._laws.base import Law
from lossreg._numerics.arrays import Array


def simulate(law: Law, sample: Sample, rng: np.random.Generator) -> dict[str, Any]:
    if np.any(sample.weights % 1) or sample.n > MAX_DRAWS:
        raise LossregError(f"A parametric replicate needs whole-number weights that total at most {MAX_DRAWS:,}.")
    rows = np.repeat(np.arange(sample.values.size), sample.weights.astype(int))
    thresholds, limits = sample.thresholds[rows], sample.limits[rows]
    if single := not thresholds_differ(sample):
        losses = law.rvs(rows.size, rng)
    else:
        reaching = law.sf(thresholds) + np.where(law.is_atom(thresholds), law.pdf(thresholds), 0.0)
        losses = law.isf(np.minimum(reaching, 1.0) * (1 - rng.random(rows.size)))
    losses, censored = np.maximum(losses, thresholds), None
    if (cut_short := sample.censored & (sample.values < sample.limits)).any():
        bounds = _censoring_points(sample.values[rows], cut_short[rows], thresholds, rng)
        losses, censored = np.minimum(losses, bounds), losses > bounds
    return {
        "losses": losses,
        "threshold": sample.threshold if single else thresholds,
        "limit": limits if np.isfinite(limits).any() else None,
        "censored": censored,
    }


def _censoring_points(values: Array, censored: Array, thresholds: Array, rng: np.random.Generator) -> Array:
    """Where each loss would have been censored: as seen if it was, and otherwise drawn from beyond its value.

    The draws follow the product-limit estimate of the law of the censoring points.
    """
    points, events = np.unique(values[censored], return_counts=True)
    at_risk = np.searchsorted(np.sort(thresholds), points, side="right") - np.searchsorted(np.sort(values), points)
    hazard = np.cumsum(-np.log1p(-np.minimum(events / at_risk, 1 - 1e-12)))
    spent = np.append(0.0, hazard)[np.searchsorted(points, values)]
    drawn = np.append(points, np.inf)[np.searchsorted(hazard, spent + rng.exponential(size=values.size))]
    return np.where(censored, values, drawn)
