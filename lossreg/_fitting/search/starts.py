"""Starting values: the family's own, or a scan of magnitudes that the data suggest."""

import itertools

import numpy as np

from lossreg._fitting.likelihood import Likelihood
from lossreg._numerics.arrays import Array
from lossreg._plugins.declarations import Parameter
from lossreg._plugins.observations import Observations

_MOST_TRIED = 700  # enough for every combination of two parameters, and half of those of three
_KEPT = 5  # set by trial


def starting_rows(likelihood: Likelihood, data: Observations) -> Array:
    """Rows of free parameters at which the likelihood is positive, the likeliest first. There may be none."""
    rows = offered_rows(likelihood, data)
    values = likelihood(rows, data) if len(rows) else np.empty(0)
    if not np.any(values > -np.inf):
        rows, values = _scan(likelihood, data)
    order = np.argsort(-values, kind="stable")
    return rows[order[values[order] > -np.inf]]


def offered_rows(likelihood: Likelihood, data: Observations) -> Array:
    """The rows of the family's `starts` hook, without repeats."""
    offered = likelihood.starts(data)
    rows = dict.fromkeys(tuple(start[parameter.name] for parameter in likelihood.free) for start in offered)
    return np.array(list(rows), dtype=float).reshape(-1, len(likelihood.free))


def _candidates(parameter: Parameter, data: Observations) -> list[float]:
    """A parameter may be a shape, a scale, a rate, a location, or a power or logarithm of one."""
    losses = data.recorded.merged()
    middle = float(losses.x[np.searchsorted(np.cumsum(losses.w), losses.n / 2)])
    spread, top = float(losses.mean(np.abs(losses.x - middle))) or 1.0, float(np.abs(losses.x).max()) or 1.0
    size = abs(middle) or spread
    lo, hi = max(parameter.lower, parameter.fit_range[0]), min(parameter.upper, parameter.fit_range[1])
    if np.isfinite(lo) and np.isfinite(hi):
        values = [lo + share * (hi - lo) for share in (0.1, 0.5, 0.9)]
    elif np.isinf(lo) and np.isinf(hi):
        values = [0.0, 0.5, -0.5, 2.0, middle, np.log(size), -np.log(size), losses.x[0] - spread, 1 / top]
    else:
        sizes = [0.2, 1.1, 4.0, size, 1 / size, spread, 1.5 * top, 1 / top, top * top, 1 / (top * top)]
        values = [lo + each if np.isfinite(lo) else hi - each for each in [*sizes, 0.9 * abs(losses.x[0]) or 0.01]]
    return list(np.unique(np.ceil(values) if parameter.integer else values))


def _scan(likelihood: Likelihood, data: Observations) -> tuple[Array, Array]:
    """The best few combinations of the parameters' candidate values, and their log-likelihoods."""
    options = [_candidates(parameter, data) for parameter in likelihood.free]
    if np.prod([len(each) for each in options], dtype=float) <= _MOST_TRIED:
        rows = np.array(list(itertools.product(*options)))
    else:
        rng = np.random.default_rng(0)
        rows = np.array([rng.choice(each, _MOST_TRIED) for each in options]).T
    values = likelihood(rows, data)
    best = np.argsort(-values, kind="stable")[:_KEPT]
    rows, values = rows[best], values[best]
    # A sample of the combinations may have missed the best, so improve each row a parameter at a time.
    for i, j in itertools.product(range(len(rows)), range(len(options))) if len(options) > 2 else ():
        trials = np.tile(rows[i], (len(options[j]), 1))
        trials[:, j] = options[j]
        if (tried := likelihood(trials, data)).max() > values[i]:
            rows[i], values[i] = trials[tried.argmax()], tried.max()
    rows, first = np.unique(rows, axis=0, return_index=True)
    return rows, values[first]
