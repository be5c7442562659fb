"""Telling when a mixture's component has collapsed, so that the mixture is no estimate.

A mixture's likelihood is unbounded, because a component can shrink onto one amount. It also has spurious maxima, at
which a component covers a few amounts that happen to be close (McLachlan and Peel, Finite Mixture Models).
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from lossreg._fitting.composite.parts import Part
from lossreg._numerics.arrays import log_sum
from lossreg._plugins.hookspecs import Params
from lossreg._plugins.observations import Observations, Points

if TYPE_CHECKING:
    from lossreg._fitting.composite.mixture import Mixture

# A component covers the losses that leave this much of its probability on either side. Unless it covers most of the
# amounts, it has collapsed if most of its losses are of one, or if it covers fewer than SPARE_AMOUNTS more than it has
# parameters.
_OUTSIDE = 0.01
SPARE_AMOUNTS = 3
# A cluster of under 20 amounts or 0.5% of them, a quarter as wide as the widest component, turns up by chance in many
# samples. Bounding the ratio of widths is Hathaway's remedy (Annals of Statistics 13, 1985). It yields to evidence.
_CLUSTER, _CLUSTER_SHARE, _NARROW = 20, 0.005, 0.25
_PROBES = 256  # amounts at which a component is evaluated in each pass of a search among the losses
_NEAR_END = np.array([1e-3, 1e-6])  # shares of the range of the losses


def has_collapsed(mixture: Mixture, params: Params, data: Observations) -> bool:
    """The exact losses of `data` must be in order and without repeats."""
    if mixture.family.discrete or not data.exact.x.size:
        return False
    covered = [_covered(part, params, data) for part in mixture.parts]
    widths = [np.ptp(np.log(each.x) if data.exact.x[0] > 0 else each.x) if each.x.size else 0.0 for each in covered]
    for i, (part, losses) in enumerate(zip(mixture.parts, covered, strict=True)):
        if not part.parameters or _is_in_bands(part, params, data):
            continue
        few = losses.x.size < len(part.parameters) + SPARE_AMOUNTS
        if losses.x.size <= data.exact.x.size / 2 and (few or losses.w.max() > losses.n / 2):
            return True
        cluster = losses.x.size < max(_CLUSTER, _CLUSTER_SHARE * data.exact.x.size) and widths[i] < _NARROW * max(
            widths
        )
        if _rises_to_its_end(part, params, losses) or (cluster and _by_chance(mixture, params, i, losses, data)):
            return True
    return False


def _covered(part: Part, params: Params, data: Observations) -> Points:
    losses = data.exact

    def count_below(tail: float) -> int:
        """How many amounts have more than this much of the component above them."""
        low, high = 0, losses.x.size
        while low < high:
            probes = np.arange(low, high, (high - low) // _PROBES + 1)
            passed = int(np.count_nonzero(part.above_each(losses.x[probes], params, data) > tail))
            low, high = probes[passed - 1] + 1 if passed else low, probes[passed] if passed < probes.size else high
        return low

    return losses._take(slice(count_below(1 - _OUTSIDE), count_below(_OUTSIDE)))


def _is_in_bands(part: Part, params: Params, data: Observations) -> bool:
    """Such a component can rest on the bands, however few exact losses it covers."""
    if not data.bands.w.size:
        return False
    lower, upper = part.above_each(np.array([data.bands.lower.min(), data.bands.upper.max()]), params, data)
    return bool(lower - upper > 1 / 2)


def _rises_to_its_end(part: Part, params: Params, losses: Points) -> bool:
    """If it can move that end onto a loss, the likelihood is unbounded, as the GPD's is for xi < -1."""
    law = part.likelihood.law(part.own(params))
    if not law.hi < part.likelihood.family.support[1]:
        return False
    near, nearer = law.logpdf(law.hi - _NEAR_END * np.ptp(losses.x))
    return bool(nearer > near)


def _by_chance(mixture: Mixture, params: Params, i: int, losses: Points, data: Observations) -> bool:
    """Whether component i gains less on the losses that it covers than BIC charges for it."""
    terms, n = np.array(mixture.log_terms("logpdf", losses.x, params)), data.recorded.n
    gain = losses.sum(log_sum(terms.T) - log_sum(np.delete(terms, i, axis=0).T)) - n * mixture.weights(params)[i]
    return bool(gain < (len(mixture.parts[i].parameters) + 1) / 2 * np.log(n))
