"""Capital for a year of Poisson losses, and its cross-check by simulation."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from lossreg._common.arguments import MAX_DRAWS, generator, number
from lossreg._errors import AccuracyError, LossregError
from lossreg._fitting.result import Fit
from lossreg._fitting.sample import Sample, thresholds_differ
from lossreg._models import building
from lossreg._models.model import Model
from lossreg._numerics.arrays import patch
from lossreg._plugins.declarations import Parameter

_YEARS_AT_ONCE = 2**18
_LONGEST_TAIL = 10_000_000
_FEWEST_IN_TAIL = 10


@dataclass(frozen=True)
class Simulation:
    """Estimates from simulated years. `interval` holds the true VaR with probability about 95%."""

    years: int
    value_at_risk: float
    interval: tuple[float, float]
    tvar: float


@dataclass(frozen=True)
class Capital:
    """The risk of a year with a Poisson number of losses, `rate` on average. A figure is computed when first read."""

    severity: Model
    rate: float
    level: float = 0.999

    def __post_init__(self) -> None:
        object.__setattr__(self, "severity", building.model(self.severity))
        object.__setattr__(self, "rate", number(self.rate, Parameter("rate", 0)))
        object.__setattr__(self, "level", number(self.level, Parameter("level", 0, 1)))

    @cached_property
    def model(self) -> Model:
        """The law of the annual loss."""
        return building.compound(building.model("poisson", mu=self.rate), self.severity)

    @cached_property
    def _quantile(self) -> tuple[float, float]:
        from lossreg._laws.compound import Compound

        if not isinstance(law := self.model._law, Compound):  # every loss is zero
            return 0.0, 0.0
        with np.errstate(all="ignore"):
            return law.value_at_risk(self.level)

    @property
    def value_at_risk(self) -> float:
        """The annual loss's quantile at the level."""
        return self._quantile[0]

    @property
    def error(self) -> float:
        """A bound on the numerical error of `value_at_risk`, in its own units. It says nothing of the fit's error."""
        return self._quantile[1]

    @cached_property
    def tvar(self) -> float:
        """The average of the annual loss's quantiles above the level."""
        return self.model.tvar(self.level)

    @cached_property
    def expected_loss(self) -> float:
        return self.model.mean()

    @property
    def unexpected_loss(self) -> float:
        """VaR less the expected loss, and so -inf when the mean is infinite."""
        return -math.inf if self.expected_loss == math.inf else self.value_at_risk - self.expected_loss

    @cached_property
    def single_loss_approximation(self) -> float:
        """The severity's quantile at 1 - (1 - level) / rate; zero if losses are rarer than 1 - level."""
        chance = (1 - self.level) / self.rate
        return self.severity.isf(chance) if chance < 1 else 0.0

    def simulate(self, years: int = 1_000_000, seed: Any = 0) -> Simulation:
        """VaR and TVaR by Monte Carlo, as a cross-check. Only the years in the tail are kept in memory."""
        years = int(number(years, Parameter("years", 1, 100 * MAX_DRAWS, closed="both", integer=True)))
        expected = years * (1 - self.level)
        if not _FEWEST_IN_TAIL - 1e-6 <= expected <= _LONGEST_TAIL or years * self.level < _FEWEST_IN_TAIL:
            raise LossregError(
                f"years={years:,} would leave {expected:,.4g} above the level {self.level:g}. There must be at least "
                f"{_FEWEST_IN_TAIL} on each side of it, and at most {_LONGEST_TAIL:,} above."
            )
        # The number of years above the true VaR is binomial, which gives the ranks of the interval.
        above, margin = math.floor(expected + 1e-6), math.ceil(ndtri(0.975) * math.sqrt(expected * self.level))
        keep, rng, worst = above + margin + 1, generator(seed), np.zeros(0)
        batch = max(_YEARS_AT_ONCE, keep)
        for first in range(0, years, batch):
            worst = np.concatenate([worst, self.model.rvs(min(batch, years - first), rng)])
            worst = np.partition(worst, -keep)[-keep:]
        worst = np.sort(worst)[::-1]
        var = float(worst[above])
        tvar = math.inf if self.expected_loss == math.inf else var + float(np.sum(worst[:above] - var)) / expected
        return Simulation(years, var, (float(worst[-1]), float(worst[above - margin])), tvar)

    def __str__(self) -> str:
        rows = {
            "value at risk": self.value_at_risk,
            "TVaR": self.tvar,
            "expected loss": self.expected_loss,
            "unexpected loss": self.unexpected_loss,
            "single-loss approximation": self.single_loss_approximation,
        }
        lines = [f"  {name:<26}{value:>14.6g}" for name, value in rows.items()]
        heading = f"Annual loss at level {self.level:g}, from {self.rate:.6g} losses a year"
        return "\n".join([heading, *lines, f"  {'numerical error of the VaR':<26}{self.error:>14.1g}"])


def capital(fit: Fit, years: float, level: float = 0.999, below_threshold: bool = False) -> Capital:
    """The capital that a fit implies, when its losses were recorded over so many years.

    `below_threshold` adds the losses that went unrecorded: it takes the ground-up law, at the rate of all losses.
    Without it, where thresholds differ, the rate is that of all losses above the smallest, as `fit.model` is their law.
    """
    if not isinstance(fit, Fit):
        raise LossregError(
            f"capital needs the result of lossreg.fit, not a {type(fit).__name__}. "
            "For a model and a rate, use lossreg.Capital(model, rate)."
        )
    years = number(years, Parameter("years", 0))
    if not below_threshold:
        losses = _all_losses(fit.model, fit.sample) if thresholds_differ(fit.sample) else fit.n
        return Capital(fit.model, losses / years, level)
    if fit.ground_up is None:
        raise LossregError(
            f"below_threshold needs a law for the unrecorded losses, and this {fit.family} fit models only the excess "
            "over the threshold. Fit it with approach='truncate'."
        )
    if fit.threshold and fit.threshold <= fit.ground_up.support[0]:
        raise LossregError(
            f"below_threshold needs a law for the unrecorded losses, and this {fit.family} law begins at the "
            "threshold. Choose another family."
        )
    return Capital(fit.ground_up, _all_losses(fit.ground_up, fit.sample) / years, level)


def _all_losses(severity: Model, sample: Sample) -> float:
    """How many losses of this law lie behind the sample: each recorded one stands for 1 / P(recorded)."""
    thresholds, which = np.unique(sample.thresholds, return_inverse=True)
    # A loss that equals its threshold is recorded.
    recorded = patch(np.zeros(thresholds.size), severity._law.is_atom(thresholds), severity.pdf, thresholds)
    recorded += severity.sf(thresholds)
    if recorded.min() < 1e-200:
        raise AccuracyError("The fit leaves next to nothing above the threshold, so the rate of all losses overflows.")
    return float(np.sum(sample.weights / recorded[which]))
