"""What is fitted and what is reported when the losses have covariates or exposure.

The search measures each covariate from its mean, so that a year such as 2011 does not push the family's scale out of
the range of floats. The parameters that a user sees are moved back to where every covariate is zero. A family in which
a multiple of a loss has no place, as when its scale is fixed, is fitted with the covariates as they are.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lossreg._errors import LossregError
from lossreg._fitting.groups import Group
from lossreg._fitting.inference import Inference
from lossreg._fitting.intervals import function_interval, parameter_interval
from lossreg._fitting.likelihood import Likelihood
from lossreg._fitting.problem import Problem
from lossreg._fitting.regression.likelihood import RegressionLikelihood, equal_values
from lossreg._fitting.regression.scaling import Scaling, find_mean, find_scaling, hooks_for_many_means
from lossreg._fitting.sample import Sample
from lossreg._fitting.search.maximum import COARSE, MEDIUM, ImpossibleError, Outcome, condense, maximum
from lossreg._fitting.search.space import Space
from lossreg._fitting.search.starts import starting_rows
from lossreg._models.model import Model
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import maximise
from lossreg._plugins.observations import Observations
from lossreg._plugins.registry import for_hooks

_MOST_RESTARTS = 3  # from a higher maximum of the family's own parameters; one was the most that trials needed
_HIGHER = 1e-3  # in log-likelihood: beyond the error of the search, and of no statistical consequence
_WIDTHS = (1.0, 0.3, 0.1, 0.03, 0.01)  # of the differences across kinks, in standard errors, from the widest down
_LOOSE = 50.0  # a coefficient with this variance, a factor of e^7 either way, is not determined
_REMOTE = 10.0  # in standard deviations: a zero this far from a covariate's values is an extrapolation
_ERRORS_TO_A_UNIT = 10.0


class RegressionProblem(Problem):
    """A problem whose sample has covariates or exposure."""

    @cached_property
    def _plain(self) -> Problem:
        """The same losses without them."""
        return Problem(self.source, replace(self.sample, covariates=None, exposure=None), self.approach, self.fixed)

    @cached_property
    def _base(self) -> Likelihood:
        plain = self._plain.likelihood
        return replace(plain, parametric=plain.parametric.for_sample(self.sample, self.origin))

    @property
    def _names(self) -> list[str]:
        return [] if self.sample.covariates is None else self.sample.covariates.names

    @cached_property
    def _multipliers(self) -> list[str]:
        return [f"multiplier_of_column_{j}" for j in range(len(self._names))]

    @cached_property
    def labels(self) -> dict[str, str]:
        taken = {parameter.name for parameter in (*self.family.parameters, *self.family.alternatives)}
        shown = [f"coefficient[{name}]" if name in taken else name for name in self._names]
        return dict(zip(self._multipliers, shown, strict=True))

    @cached_property
    def _rough(self) -> tuple[Array, Observations]:
        """The family's starting values if the covariates are ignored, and the condensed data that they come from."""
        coarse = condense(self._base, self._plain.data, COARSE)
        if not self._base.free:
            return np.empty((1, 0)), coarse
        if not len(rows := starting_rows(self._base, coarse)):
            raise ImpossibleError(f"No parameters were found under which {self.name} could give these losses.")
        return rows, coarse

    @cached_property
    @np.errstate(all="ignore")
    def _scaling(self) -> Scaling | None:
        """How the family's parameters absorb a change of the linear predictors, if they can."""
        base, (rows, coarse) = self._base, self._rough
        if self.family.discrete:
            return Scaling(base, {}, {self._mean: 1.0}) if self._mean in [each.name for each in base.free] else None
        if not base.free:
            return None
        # A start may be special, as with two equal components. A point at irregular distances from it is not.
        space, whole = Space.around(base, rows, coarse), [parameter.integer for parameter in base.free]
        offsets = 0.05 + 0.1 * (np.arange(1, len(whole) + 1) * np.sqrt(2) % 1)
        points = (np.where(whole, rows[0], space.values(space.positions(rows[0]) + way * offsets)) for way in (1, -1))
        return next(filter(None, (find_scaling(base, base.params(point.tolist())) for point in points)), None)

    @cached_property
    @np.errstate(all="ignore")
    def _mean(self) -> str:
        return find_mean(self._base, self._base.params(self._rough[0][0].tolist()))

    @cached_property
    def _design(self) -> tuple[Array, Array, Array, Array]:
        """The design as the search sees it, the origin and the unit of each column, and the average row as given."""
        sample = self.sample
        z = np.empty((sample.values.size, 0)) if sample.covariates is None else sample.covariates.design()
        shares = sample.weights / sample.n
        average = shares @ z
        origin = average if z.size and self._scaling else np.zeros_like(average)
        indicator = ((z == 0) | (z == 1)).all(axis=0)
        z -= origin
        unit = np.where(indicator, 1.0, np.sqrt(shares @ np.square(z)))
        return np.divide(z, unit, out=z), origin, unit, average

    @cached_property
    @np.errstate(all="ignore")
    def likelihood(self) -> RegressionLikelihood:
        base, more = self._base, dict[str, Any]()
        if self.family.discrete:
            start = base.params(self._rough[0][0].tolist())
            more = {"mean": self._mean, "many_means": hooks_for_many_means(base, start, self._mean)}
        elif any(parameter.search == "kinks" for parameter in base.free) and self.sample.exact.any():
            more = {"least_difference": _WIDTHS[0]}
        return RegressionLikelihood(
            base.parametric, base.fixed, multipliers=self._multipliers, report=self._report, **more
        )

    @cached_property
    def data(self) -> Observations:
        z, family = self._design[0], self._base.family
        if self.sample.exposure is not None:
            z = np.column_stack([z, np.log(self.sample.exposure)])
        # A threshold that cuts nothing off the family's support may do so once it has been scaled.
        lo = family.support[0] if family.discrete else 0.0 if family.support[0] >= 0 else -np.inf
        data = self.sample.observations(self.origin, lo, family.discrete, z)
        return data.merged() if family.discrete else data

    def raise_fault(self) -> None:
        self._base.raise_fault()

    def check(self, coefficients: int = 0) -> None:
        sample, given = self.sample, "exposure" if self.sample.covariates is None else "covariates"
        if sample.exposure is not None and not self.family.discrete:
            raise LossregError(f"exposure is for counts, and {self.name} is a family of amounts. Try poisson.")
        if self.anchor and not self.family.truncates:
            raise LossregError(
                f"{self.name} begins at its threshold, so it has no scale on which {given} could act. Try lomax or gpd."
            )
        if not self.parametric.takes_covariates:
            raise LossregError(f"{self.name} changes its form at a fixed amount, so it takes no {given}.")
        if self.family.discrete and self.origin:
            raise LossregError(f"With {given}, counts cannot be shifted. Use approach='truncate'.")
        self._plain.check(len(self._names))
        if sample.covariates is not None:
            sample.covariates.check()

    def solve(self) -> Outcome:
        if self.family.discrete:
            return maximum(replace(self.likelihood, offered=self._starts_for_counts()), self.data)
        if self.likelihood.least_difference:
            return self._across_kinks()
        beta = self._least_squares()
        starts, outcome = self._starts(beta), None
        for _ in range(_MOST_RESTARTS):
            found = maximum(replace(self.likelihood, offered=starts), self.data)
            if outcome is not None and found.loglik < outcome.loglik + _HIGHER:
                break
            outcome, beta = found, self.likelihood.beta(found.params)
            if found.diverging or found.spike or not self._base.free:
                break
            # That search was from one place. The family's own looks everywhere, at these coefficients.
            data = condense(self._base, self._restated(beta), MEDIUM)
            rival, own = self._best(data), self.likelihood.own(found.params)
            if rival is None or rival.spike or rival.loglik < self._base.at(own, data) + _HIGHER:
                break
            starts = [rival.params | self._as_multipliers(beta)]
            if (reached := self.likelihood.at(starts[0], self.data)) < found.loglik + _HIGHER:
                break
            if rival.diverging:
                return Outcome(starts[0], reached, rival.diverging)
        assert outcome is not None
        return outcome

    def _as_multipliers(self, beta: Array) -> dict[str, float]:
        return dict(zip(self._multipliers, np.exp(beta).tolist(), strict=True))

    def restated(self, params: Mapping[str, float]) -> Observations:
        return self.data if self.family.discrete else self._restated(self.likelihood.beta(params))

    def _restated(self, beta: Array) -> Observations:
        """The data for the family's own likelihood, with the effect of these coefficients taken out."""
        sample = self.sample.scaled(np.exp(-self._design[0] @ beta), self.origin)
        return sample.observations(self.origin, self._base.family.support[0], False)

    def _best(self, data: Observations) -> Outcome | None:
        try:
            return maximum(self._base, data)
        except LossregError:
            return None

    def _least_squares(self) -> Array:
        """Coefficients to start from: those of the logarithms of the losses, with truncation and censoring ignored."""
        z, amounts = self._design[0], self.sample.typical - self.origin
        if not self._scaling or amounts.min() < 0:
            return np.zeros(z.shape[1])
        weights, logs = self.sample.weights * (amounts > 0), np.log(np.where(amounts > 0, amounts, 1.0))
        logs -= weights @ logs / weights.sum()
        return np.linalg.lstsq((z.T * weights) @ z, (weights * logs) @ z)[0]

    def _starts(self, beta: Array) -> list[dict[str, float]]:
        """The family's best parameters at these coefficients, or else its starts; failing those, with no effects."""
        base = self._base
        data = condense(base, self._restated(beta), COARSE * 2)
        best = self._best(data)
        if best and not (best.diverging or best.spike):
            start = best.params | self._as_multipliers(beta)
            if np.isfinite(self.likelihood.at(start, self.data)):
                return [start]
        rows = [(row, beta) for row in starting_rows(base, data)] if base.free else []
        return [
            base.params(row.tolist()) | self._as_multipliers(at)
            for row, at in (*rows[:2], (self._rough[0][0], 0 * beta))
        ]

    def _starts_for_counts(self) -> list[dict[str, float]]:
        sample, multipliers = self.sample, dict.fromkeys(self._multipliers, 1.0)
        exposure = 1.0 if sample.exposure is None else float(sample.weights @ sample.exposure / sample.n)
        starts = [self._base.params(row.tolist()) for row in self._rough[0]]
        return [start | {self._mean: start[self._mean] / exposure} | multipliers for start in starts]

    def _across_kinks(self) -> Outcome:
        """Newton's method with ever narrower differences, in turn with the family's own search among the kinks."""
        beta, best = self._least_squares(), Outcome({}, -np.inf)
        for last in (False, False, True):
            found = maximum(self._base, self._restated(beta))
            params = found.params | self._as_multipliers(beta)
            if (loglik := self.likelihood.at(params, self.data)) > best.loglik - _HIGHER:
                best = replace(found, params=params, loglik=loglik)
            if last or best.spike:
                break
            row = np.array([[params[parameter.name] for parameter in self.likelihood.free]])
            space = Inference(self, params).space
            u, axes = space.positions(row), None
            for width in _WIDTHS:
                f = replace(self.likelihood, least_difference=width).objective(space.values, self.data)
                point = maximise(f, u, range(row.size), axes=axes, rounds=8, tolerance=_HIGHER)[0]
                u, axes = point.u[None], point.axes
            beta = self.likelihood.beta(space.params(u[0]))
        if far := np.flatnonzero(np.abs(beta) > np.sqrt(_LOOSE)).tolist():
            return replace(best, diverging={self._multipliers[j]: np.inf if beta[j] > 0 else 0.0 for j in far})
        return best

    def explain(self, outcome: Outcome) -> str:
        loose = {name: end for name, end in outcome.diverging.items() if name in self.labels}
        if outcome.spike or not loose:
            return super().explain(outcome)
        moves = " and ".join(f"{self.labels[name]!r} -> {'inf' if end else '-inf'}" for name, end in loose.items())
        return (
            f"the likelihood keeps rising as the coefficient of {moves}. That happens when the losses of a level are "
            "all censored or all zero, or lie too far into the tail to show a scale. Merge the level with another, "
            "leave the covariate out, or try another family."
        )

    def coefficients(self, params: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(self._names, (self.likelihood.beta(params) / self._design[2]).tolist(), strict=True))

    def _predictor(self, params: Mapping[str, float], row: Array) -> float:
        """At a row of covariates as they were given."""
        _, origin, unit, _ = self._design
        return float((row - origin) / unit @ self.likelihood.beta(params))

    @np.errstate(all="ignore")
    def reported(self, params: Mapping[str, float]) -> dict[str, float]:
        own = self.likelihood.own(params)
        if self._names and self._scaling:
            own = self._scaling.moved(own, self._predictor(params, np.zeros(len(self._names))))
        return self._plain.reported(for_hooks(own))

    def _report(self, params: Mapping[str, float]) -> dict[str, float]:
        shown = {name: value for name, value in self.reported(params).items() if name != self.anchor}
        return shown | dict(zip(self.labels.values(), self.coefficients(params).values(), strict=True))

    def interval(self, inference: Inference, name: str, level: float) -> tuple[float, float]:
        if name in self.labels.values():
            j = list(self.labels.values()).index(name)
            with np.errstate(divide="ignore"):
                low, high = np.log(parameter_interval(inference, self._multipliers[j], level)) / self._design[2][j]
            return float(low), float(high)
        if not (self._names and self._scaling and name in self._scaling.names):
            return parameter_interval(inference, name, level)
        # Where the covariates are zero the scale may be uncertain by many powers of ten, so a root of it is profiled.
        centre, error = self._report(inference.estimate)[name], inference.stderr(name) or 1.0
        by_power = name in self._scaling.powers and self._base.family.support[0] >= 0 and centre > 0
        unit = _ERRORS_TO_A_UNIT * (error / centre if by_power else error)

        def tamed(params: Mapping[str, float]) -> float:
            value = self._report(params)[name]
            return float(np.exp((np.log(value / centre) if by_power else value - centre) / unit))

        with np.errstate(all="ignore"):
            moves = unit * np.log(np.maximum(function_interval(inference, tamed, level), 0.0))
            low, high = centre * np.exp(moves) if by_power else centre + moves
        return float(low), float(high)

    def _row(self, risk: Any) -> Array:
        covariates = self.sample.covariates
        if covariates is None:
            return np.empty(0)
        if risk is None:
            raise LossregError(
                f"This {self.name} fit has covariates, so each risk has a model of its own. Ask for one with "
                f"fit.at({covariates.example()})."
            )
        return covariates.row(risk)

    def ground_up(self, params: Mapping[str, float], risk: Any = None, exposure: float | None = None) -> Model:
        return self._member(params, self._predictor(params, self._row(risk)) + np.log(exposure or 1.0))

    def recorded(self, params: Mapping[str, float], risk: Any = None, exposure: float | None = None) -> Model:
        return self.as_recorded(self.ground_up(params, risk, exposure))

    @np.errstate(all="ignore")
    def _member(self, params: Mapping[str, float], predictor: float) -> Model:
        """The family's law at this linear predictor."""
        own, model = self.likelihood.own(params), self._base.parametric.model
        if not abs(predictor) < 700:
            raise LossregError("This risk is so far from the losses that its scale is beyond the range of numbers.")
        if self.family.discrete:
            return model(own | {self._mean: own[self._mean] * np.exp(predictor)})
        return model(self._scaling.moved(own, predictor)) if self._scaling else model(own).scale(np.exp(predictor))

    def typical(self, params: Mapping[str, float]) -> Model:
        return self._member(params, self._predictor(params, self._design[3]))

    def groups(self, params: Mapping[str, float]) -> list[Group]:
        factors, own = np.exp(self._design[0] @ self.likelihood.beta(params)), self.likelihood.own(params)
        if not self.family.discrete:
            return [Group(np.arange(factors.size), self._base.law(own), self.origin, factors)]
        means = own[self._mean] * factors * (1.0 if self.sample.exposure is None else self.sample.exposure)
        return [Group(rows, self._base.law(own | {self._mean: mean})) for mean, rows in equal_values(means)]

    def standardised(self, params: Mapping[str, float]) -> tuple[Sample, Model]:
        """The losses restated at the average risk, and their law there."""
        if self.family.discrete:
            raise LossregError(
                "Counts with exposure or covariates share no law, so there is none to draw them against."
            )
        predictors = self._design[0] @ self.likelihood.beta(params)
        sample = self._plain.sample.scaled(np.exp(self._predictor(params, self._design[3]) - predictors), self.origin)
        return sample, replace(self._plain, sample=sample).as_recorded(self.typical(params))

    def notes(self, params: Mapping[str, float]) -> Iterator[str]:
        yield from self._base.parametric.notes(self.likelihood.own(params), self.restated(params))
        _, origin, unit, _ = self._design
        if remote := [name for name, far in zip(self._names, np.abs(origin) > _REMOTE * unit, strict=True) if far]:
            yield (
                f"The parameters are those of a risk whose {remote[0]} is 0, far from any in the data. Use fit.at for "
                f"a real risk, or subtract a base value from {remote[0]}."
            )
        if self._names and self.origin:
            yield f"Covariates scale the excess over {self.origin:,.10g}; approach='truncate' scales the whole loss."
        if self.likelihood.least_difference:
            yield "The likelihood has a kink at every loss, so the maximum and the standard errors are approximate."
