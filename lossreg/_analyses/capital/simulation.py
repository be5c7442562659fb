"""A cross-check of VaR and TVaR by Monte Carlo."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from lossreg._common.arguments import MAX_DRAWS, generator, number
from lossreg._errors import LossregError
from lossreg._models.model import Model
from lossreg._plugins.declarations import Parameter

_YEARS_AT_ONCE = 2**18
_LONGEST_TAIL = 10_000_000
_FEWEST_IN_TAIL = 10


@dataclass(frozen=True)
class Simulation:
    """Estimates from simulated years, as `Capital.simulate` gives them.

    Attributes
    ----------
    years : int
        How many years were drawn.
    value_at_risk, tvar : float
        The estimates.
    interval : tuple of float
        It holds the model's true VaR with probability about 95%.
    """

    years: int
    value_at_risk: float
    interval: tuple[float, float]
    tvar: float


def simulate(year: Model, level: float, years: int, seed: Any) -> Simulation:
    """Draw years in batches, and keep only those in the tail."""
    years = int(number(years, Parameter("years", 1, 100 * MAX_DRAWS, closed="both", integer=True)))
    expected = years * (1 - level)
    if not _FEWEST_IN_TAIL - 1e-6 <= expected <= _LONGEST_TAIL or years * level < _FEWEST_IN_TAIL:
        raise LossregError(
            f"years={years:,} would leave {expected:,.4g} above the level {level:g}. There must be at least "
            f"{_FEWEST_IN_TAIL} on each side of it, and at most {_LONGEST_TAIL:,} above."
        )
    # The number of years above the true VaR is binomial, which gives the ranks of the interval.
    above, margin = math.floor(expected + 1e-6), math.ceil(ndtri(0.975) * math.sqrt(expected * level))
    keep, rng, worst = above + margin + 1, generator(seed), np.zeros(0)
    batch = max(_YEARS_AT_ONCE, keep)
    for first in range(0, years, batch):
        worst = np.concatenate([worst, year.rvs(min(batch, years - first), rng)])
        worst = np.partition(worst, -keep)[-keep:]
    worst = np.sort(worst)[::-1]
    var = float(worst[above])
    tvar = math.inf if year.mean() == math.inf else var + float(np.sum(worst[:above] - var)) / expected
    return Simulation(years, var, (float(worst[-1]), float(worst[above - margin])), tvar)
