"""The automatic model as a fit."""

import copy
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from lossreg._common.messages import amount
from lossreg._common.tables import Rows, as_text
from lossreg._errors import LossregError, NoMLEError
from lossreg._fitting.automatic.severity import Candidate, Severities
from lossreg._fitting.fitting import fit_sample
from lossreg._fitting.result import Fit
from lossreg._fitting.sample import Sample
from lossreg._models.model import Model
from lossreg._numerics.arrays import Array

AUTOMATIC = "auto"

_REGRESSION_FAMILIES = ("lognormal", "loglogistic")  # a light and a heavy tail on the log scale; both always converge
_SHOWN_CANDIDATES = 5


class AutomaticFit(Fit):
    """The result of ``lossreg.fit("auto", ...)``: a `Fit` with `candidates`, and with no parameters or likelihood."""

    def __init__(self, sample: Sample, regression: Fit | None) -> None:
        self.family, self.approach, self.status = AUTOMATIC, "truncate", "ok"
        self.sample, self.threshold, self._regression = sample, sample.threshold, regression
        self.loglik = self.aic = self.bic = None  # type: ignore[assignment]
        self._severities = Severities(self._at_average_risk())
        self._tail = self._severities.central()
        self._base = self._severities.model(self._tail)

    def _at_average_risk(self) -> Sample:
        """The losses as they would be at the average covariates."""
        if self.sample.covariates is None:
            return self.sample
        return replace(self.sample.scaled(1 / self._factors(self.sample.covariates.design())), covariates=None)

    def _factors(self, design: Array) -> Array:
        assert self.sample.covariates is not None
        slopes = np.array([self.coefficients[name] for name in self.sample.covariates.names])
        return np.exp((design - np.average(self.sample.covariates.design(), 0, self.sample.weights)) @ slopes)

    def _with(self, candidate: Candidate) -> "AutomaticFit":
        """This fit with a candidate's model in place of its own."""
        other = copy.copy(self)
        other._base = candidate.model
        return other

    @property
    def model(self) -> Model:  # type: ignore[override]
        """The law of a recorded loss: the observed body, spliced to a tail."""
        if (covariates := self.sample.covariates) is not None:
            raise LossregError(f"With covariates the law depends on the risk: use fit.at({covariates.example()}).")
        return self._base

    @property
    def coefficients(self) -> dict[str, float]:
        """The effects of the covariates on the logarithm of a loss."""
        return {} if self._regression is None else self._regression.coefficients

    def at(self, risk: Mapping[str, Any]) -> Model:
        """The law of a recorded loss at these values of the covariates."""
        if self.sample.covariates is None:
            raise LossregError("This fit has no covariates: use fit.model.")
        scaled = self._base.scale(float(self._factors(self.sample.covariates.row(risk))))
        lower = self.threshold if self.threshold and self.threshold > scaled.support[0] else None
        return scaled if lower is None and self.sample.ceiling is None else scaled.truncate(lower, self.sample.ceiling)

    def _quantiles(self, probabilities: Array, risk: Mapping[str, Any] | None) -> Array:
        """The amounts that a recorded loss exceeds with these probabilities, in a row for each of many likely tails."""
        factor = 1.0
        if risk is not None and self.sample.covariates is not None:
            factor = float(self._factors(self.sample.covariates.row(risk)))
            lower, upper = (self.threshold or -np.inf) / factor, (self.sample.ceiling or np.inf) / factor
            probabilities = self._base.sf(upper) + probabilities * (self._base.sf(lower) - self._base.sf(upper))
        return factor * self._severities.posterior.quantiles(probabilities / self._severities.positive_share)

    @cached_property
    def candidates(self) -> Rows[Candidate]:
        """Each tail that has weight, the weightiest first: its `family`, `splice_point`, `weight` and whole `model`."""
        return Rows(self._severities.candidates())

    @property
    def fixed(self) -> dict[str, float]:
        """Empty: the automatic model has no parameters to fix."""
        return {}

    @property
    def params(self) -> dict[str, float]:
        """Empty: the model's text holds all that was estimated."""
        return {}

    @property
    def stderr(self) -> dict[str, float | None]:  # type: ignore[override]
        """The standard errors of the coefficients, if there are any."""
        return {name: self._regression.stderr[name] for name in self.coefficients if self._regression}

    @property
    def estimated(self) -> list[str]:
        """Empty, as `params` is."""
        return []

    @property
    def cov(self) -> None:
        """None, as there are no `params`."""
        return None

    @property
    def ground_up(self) -> Model | None:  # type: ignore[override]
        """The model itself if nothing went unrecorded, and otherwise None."""
        return None if self.sample.kinds & {"ceilings", "covariates"} or self.threshold else self._base

    @property
    def _inference(self) -> NoReturn:  # type: ignore[override]
        raise LossregError(
            "The automatic model has no likelihood to profile. Use lossreg.capital(fit, years).range() or "
            "lossreg.bootstrap, or name a family."
        )

    _problem = _estimate = _inference  # type: ignore[assignment]

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The interval of a coefficient. There are no other parameters."""
        if self._regression is None or name not in self.coefficients:
            self._inference  # noqa: B018, as it raises
        return self._regression.interval(name, level)

    @property
    def _n_estimated(self) -> None:
        return None

    def _standardised(self) -> tuple[Sample, Model]:
        return self._at_average_risk(), self._base

    def _refit(self, sample: Sample) -> "AutomaticFit":
        return fit_automatic(sample)

    @cached_property
    def message(self) -> str:
        """How the model was made, and what a reader should know of it."""
        return " ".join([*self.sample.notes, *self._sentences()])

    def _sentences(self) -> Iterator[str]:
        posterior, tail = self._severities.posterior, self._tail
        yield (
            f"The losses are kept as observed up to {amount(posterior.at[tail.splice])}. The largest "
            f"{100 * posterior.share[tail.splice] * self._severities.positive_share:.2g}% follow a {tail.family.name} "
            "tail, chosen to give the median far loss of all the candidate tails, weighted by their fit."
        )
        for what, rows in (("zero", self.sample.typical == 0), ("negative", self.sample.typical < 0)):
            if count := self.sample.weights[rows & ~self.sample.censored].sum():
                yield f"{count:,g} of the losses {'is' if count == 1 else 'are'} {what}, which the model keeps."
        if self._regression is not None:
            yield (
                f"The coefficients are those of a {self._regression.family} regression, by which each loss was first "
                "restated to the average risk. The splice points are at that risk, and a range takes them as known."
            )
        if self._base.tail().index <= 1:
            yield f"The fitted mean is infinite ({self._base.tail()}), and so is TVaR."

    def _records(self) -> Sequence[Mapping[str, Any]]:
        return self.candidates._records()

    def __repr__(self) -> str:
        title = f"The automatic model of {self.n:,} losses"
        title += "" if self.threshold is None else f" from {self.threshold:,.10g} up"
        title += "".join(
            f", {n:,} {what}" for n, what in ((self.n_censored, "censored"), (self.n_excluded, "excluded")) if n
        )
        shown = [{name: row[name] for name in Candidate._fields[:3]} for row in self._records()[:_SHOWN_CANDIDATES]]
        return "\n".join(
            [
                title,
                *textwrap.wrap(self.message, 79, initial_indent="  ", subsequent_indent="  "),
                f"The {len(shown)} weightiest of {len(self.candidates)} candidates:",
                textwrap.indent(as_text(shown), "  "),
            ]
        )


def fit_automatic(sample: Sample) -> AutomaticFit:
    if sample.exposure is not None:
        raise LossregError("exposure is for counts, and the automatic model is for amounts. Fit 'counts' instead.")
    return AutomaticFit(sample, None if sample.covariates is None else likeliest_regression(sample))


def likeliest_regression(sample: Sample) -> Fit:
    """The effects of the covariates on the losses above zero, for a model that has no scale of its own to fit."""
    positive, fits, reason = sample.take((sample.typical > 0) | sample.censored), [], None
    for family in _REGRESSION_FAMILIES:
        try:
            fits.append(fit_sample(family, positive, None, None))
        except NoMLEError as error:
            reason = error
    if not fits:
        raise NoMLEError(f"The effects of the covariates cannot be estimated. {reason}")
    return min(fits, key=lambda each: each.aic)
