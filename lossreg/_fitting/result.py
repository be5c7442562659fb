"""The result of a fit."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lossreg._common.arguments import generator, number
from lossreg._errors import LossregError, suggestion
from lossreg._fitting.estimation import estimate
from lossreg._fitting.goodness import GoodnessOfFit, goodness_of_fit
from lossreg._fitting.groups import Group
from lossreg._fitting.inference import Inference, on_boundary
from lossreg._fitting.intervals import function_interval, parameter_interval
from lossreg._fitting.preparation import prepare
from lossreg._fitting.problem import Problem
from lossreg._fitting.region import Region
from lossreg._fitting.sample import Sample
from lossreg._fitting.simulation import simulate
from lossreg._fitting.summary import describe_fit, notes
from lossreg._models.model import Model
from lossreg._numerics.arrays import Array
from lossreg._plugins.declarations import Parameter

_LEVEL = Parameter("level", 0, 1)


class Fit:
    """A maximum-likelihood fit. `model` is the law of a recorded loss; `params` are the family's own parameters."""

    def __init__(self, problem: Problem, estimate: dict[str, float], loglik: float, assumption: str) -> None:
        self._problem, self._estimate, self._assumption = problem, estimate, assumption
        self.family: str = problem.name
        self.approach: str = problem.approach
        self.fixed: dict[str, float] = dict(problem.fixed)
        self.sample: Sample = problem.sample
        self.threshold: float | None = problem.sample.threshold
        self.loglik: float = loglik
        count = len(problem.likelihood.free)
        self.aic: float = 2 * count - 2 * loglik
        self.bic: float = count * math.log(problem.sample.n) - 2 * loglik
        self.status: str = "boundary" if on_boundary(problem.likelihood, estimate) else "ok"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_inference"}

    def __repr__(self) -> str:
        return describe_fit(self)

    @property
    def n(self) -> float:
        """The number of losses used: with weights, their total."""
        return self.sample.n

    @property
    def n_excluded(self) -> float:
        """The number of losses below their threshold."""
        return self.sample.n_excluded

    @property
    def n_censored(self) -> float:
        return self.sample.n_censored

    @cached_property
    def model(self) -> Model:
        """The law of a recorded loss, on the original scale and above the smallest threshold."""
        return self._problem.recorded(self._estimate)

    @property
    def params(self) -> dict[str, float]:
        derived = self._problem.likelihood.derived(self._estimate)
        return {name: float(value) for name, value in {**self._problem.own(self._estimate), **derived}.items()}

    @cached_property
    def ground_up(self) -> Model | None:
        """The law of all losses, recorded or not. A shifted fit says nothing about those below the threshold."""
        return None if self._problem.shifted and self.threshold else self._problem.ground_up(self._estimate)

    @cached_property
    def message(self) -> str:
        """What a reader of this fit should know: assumptions, boundaries and warnings. Empty if there is nothing."""
        return " ".join(filter(None, [self._assumption, *notes(self)]))

    @cached_property
    def _inference(self) -> Inference:
        return Inference(self._problem, self._estimate)

    @property
    def estimated(self) -> list[str]:
        """The parameters that were estimated and are not on a boundary: the rows and columns of `cov`."""
        return self._inference.names

    @property
    def cov(self) -> Array | None:
        """The inverse of the observed information, or None where the likelihood has no curvature to measure."""
        return self._inference.covariance(self.estimated)

    @cached_property
    def stderr(self) -> dict[str, float | None]:
        """Standard errors; None for a parameter that is fixed, taken from the threshold or on a boundary."""
        return {name: self._inference.stderr(name) for name in self.params}

    def interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of a parameter. An end that the data do not bound is the end of its range."""
        if (key := str(name).lower()) not in self.params:
            raise LossregError(f"{self.family} has no parameter {name!r}. {suggestion(key, self.params)}")
        return parameter_interval(self._inference, key, number(level, _LEVEL))

    def risk_interval(self, measure: str, *args: float, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of a risk measure of `model`, as in `risk_interval("tvar", 0.99)`."""
        if np.ndim(self.model.risk(measure, *args)):
            raise LossregError(f"risk_interval takes one value for each argument of {measure}; got {args}.")
        return self._model_interval(lambda model: model.risk(measure, *args), level)

    def _model_interval(
        self, function: Callable[[Model], Any], level: float, risk: Any = None, ground_up: bool = False
    ) -> tuple[float, float]:
        """The profile-likelihood interval of a function of the recorded law, or of the ground-up one."""
        law = self._problem.ground_up if ground_up else self._problem.recorded
        return function_interval(self._inference, lambda params: function(law(params)), number(level, _LEVEL))

    def region(self, *names: str, level: float = 0.95) -> Region:
        """The joint confidence ellipse of these parameters (by default all those estimated), from `cov`."""
        chosen = list(names) or self.estimated
        if (covariance := self._inference.covariance(chosen)) is None:
            raise LossregError(f"There is no covariance for {', '.join(chosen)}; estimated are {self.estimated}.")
        return Region({name: self.params[name] for name in chosen}, covariance, number(level, _LEVEL))

    def gof(self, replicates: int = 0, seed: int | None = None, executor: Executor | None = None) -> GoodnessOfFit:
        """Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling, with bootstrap p-values if `replicates` > 0."""
        return goodness_of_fit(self, replicates, seed, executor)

    def refit(
        self,
        losses: ArrayLike,
        threshold: ArrayLike | None = None,
        limit: ArrayLike | None = None,
        censored: ArrayLike | None = None,
        weights: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        ceiling: ArrayLike | None = None,
        covariates: Any = None,
        exposure: ArrayLike | None = None,
    ) -> Fit:
        """The same family, approach and fixed parameters on other losses."""
        return self._refit(prepare(losses, threshold, limit, censored, weights, upper, ceiling, covariates, exposure))

    def _refit(self, sample: Sample) -> Fit:
        return Fit(*estimate(self._problem.source, sample, self._problem.fixed, self._problem.approach))

    def simulate(self, seed: Any = None) -> Mapping[str, Any]:
        """Losses drawn from `model` under this sample's thresholds and censoring, as keyword arguments for `refit`."""
        return simulate(self._groups(), self.sample, generator(seed))

    @property
    def _n_estimated(self) -> int | None:
        return len(self._problem.likelihood.free)

    def _groups(self) -> list[Group]:
        """The law of each row."""
        return [Group(np.arange(self.sample.values.size), self.model._law)]

    def _standardised(self) -> tuple[Sample, Model]:
        """The losses and the law to draw them against."""
        return self.sample, self.model
