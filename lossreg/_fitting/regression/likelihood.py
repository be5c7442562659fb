"""The log-likelihood with covariates or exposure.

Each row depends on the coefficients only through its linear predictor, z . beta. So differences are taken in that and
in the family's parameters, row by row, and the chain rule gives the gradient and Hessian for any number of
coefficients, as in a generalised linear model.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lossreg._fitting.likelihood import Likelihood
from lossreg._fitting.terms import LawTerms, Terms, each_term
from lossreg._laws.base import Law
from lossreg._numerics.arrays import Array, log_difference
from lossreg._numerics.optimise import Objective
from lossreg._plugins.declarations import Parameter
from lossreg._plugins.hookspecs import Params
from lossreg._plugins.observations import Intervals, Observations, Points
from lossreg._plugins.registry import for_hooks


@dataclass(frozen=True, eq=False, kw_only=True)
class RegressionLikelihood(Likelihood):
    """The free parameters are the family's, followed by `multipliers`: exp(beta) for each column of the data's z.

    A last column of z beyond those is the logarithm of the exposure, whose coefficient is 1.
    """

    multipliers: Sequence[str]
    report: Callable[[Mapping[str, float]], dict[str, float]]  # what a user is shown, from these parameters
    offered: Sequence[Params] = ()  # starting values
    mean: str | None = None  # for counts, the parameter that is multiplied
    many_means: frozenset[str] = field(default_factory=frozenset)  # the hooks that take it as an array
    least_difference: float = 0.0  # in standard errors. A wide one averages over the kinks of a density

    @cached_property
    def base(self) -> Likelihood:
        """The family's likelihood without covariates."""
        fixed = {name: value for name, value in self.fixed.items() if name not in self.multipliers}
        return Likelihood(self.parametric, fixed)

    @cached_property
    def free(self) -> list[Parameter]:
        own = [replace(parameter, search="free") for parameter in self.base.free]
        return own + [Parameter(name, 0) for name in self.multipliers if name not in self.fixed]

    @property
    def least_value(self) -> float:
        """Where the support begins. A threshold below that of Y may still cut some off a multiple of Y."""
        lo = self.family.support[0]
        return lo if self.family.discrete else 0.0 if lo >= 0 else -np.inf

    def params(self, values: Sequence[float]) -> dict[str, float]:
        size = len(self.base.free)
        given = {**self.fixed, **{each.name: x for each, x in zip(self.free[size:], values[size:], strict=True)}}
        return self.base.params(values[:size]) | {name: given[name] for name in self.multipliers}

    def own(self, params: Mapping[str, float]) -> dict[str, float]:
        """The family's parameters alone."""
        return {parameter.name: params[parameter.name] for parameter in self.family.parameters}

    def beta(self, params: Mapping[str, float]) -> Array:
        return np.log([params[name] for name in self.multipliers])

    def law(self, params: Mapping[str, float]) -> Law:
        """The law where z is zero."""
        return self.base.law(self.own(params))

    def derived(self, params: Mapping[str, float]) -> dict[str, float]:
        return self.report(params)

    def starts(self, data: Observations) -> Sequence[Params]:
        return self.offered

    def understands(self, data: Observations) -> bool:
        return False

    def sources(self, params: Mapping[str, float], nudge: float = 0.0) -> Iterator[Terms]:
        """`nudge` is added to every linear predictor."""
        own, predictor = self.own(params), _Predictor(self.beta(params), nudge)
        if self.mean:
            if self.many_means:
                yield _MeanTerms(self.base, own, self.mean, predictor, self.many_means)
            yield _MeanTerms(self.base, own, self.mean, predictor, frozenset())
            return
        lo, hi = self.family.support
        # A formula need only be right inside the support, which a scaled loss can leave unless it ends at 0 or nowhere.
        stays_inside = lo in (0, -np.inf) and hi == np.inf
        for terms in self.base.sources(own) if stays_inside else [LawTerms(self.base.law(own))]:
            yield _ScaledTerms(terms, predictor, self.has_atoms)

    def __call__(self, rows: Array, data: Observations) -> Array:
        values = np.array([self._alone(row, data) for row in rows.tolist()])
        return np.where(np.isfinite(values), values, -np.inf)

    def objective(self, values: Callable[[Array], Array], data: Observations) -> Objective:
        return RowObjective(self, values, data)

    def by_row(self, values: Array, nudge: float, data: Observations) -> Array:
        """The term of each row of the data, before its weight; NaN if the family has none to give."""
        result = np.array([np.nan])
        try:
            for terms in self.sources(self.params(values.tolist()), nudge):
                if np.isfinite(result := np.concatenate([each for _, each in each_term(terms, data)])).all():
                    break
        except (ArithmeticError, ValueError):
            pass
        return result


@dataclass(frozen=True)
class _Predictor:
    beta: Array
    nudge: float

    def __call__(self, rows: Points | Intervals) -> Array:
        assert rows.z is not None
        return rows.z @ (self.beta if rows.z.shape[1] == self.beta.size else np.append(self.beta, 1.0)) + self.nudge


@dataclass(frozen=True)
class _ScaledTerms:
    """Those of X = exp(predictor) Y, from those of Y."""

    terms: Terms
    predictor: _Predictor
    atom_at_zero: bool

    def logpdf(self, points: Points) -> Array:
        eta = self.predictor(points)
        values = self.terms.logpdf(Points(points.x * np.exp(-eta), points.w))
        return values - (eta * (points.x != 0) if self.atom_at_zero else eta)

    def logsf(self, points: Points) -> Array:
        return self.terms.logsf(Points(points.x * np.exp(-self.predictor(points)), points.w))

    def log_mass(self, ranges: Intervals) -> Array:
        factors = np.exp(-self.predictor(ranges))
        return self.terms.log_mass(Intervals(ranges.lower * factors, ranges.upper * factors, ranges.w))


@dataclass(frozen=True)
class _MeanTerms:
    """Those of counts whose parameter `mean` is multiplied by exp(predictor)."""

    base: Likelihood
    params: Mapping[str, float]
    mean: str
    predictor: _Predictor
    many_means: frozenset[str]

    def logpdf(self, points: Points) -> Array:
        return self._ask("logpdf", points.x, self.predictor(points))

    def logsf(self, points: Points) -> Array:
        return self._ask("logsf", points.x, self.predictor(points))

    def log_mass(self, ranges: Intervals) -> Array:
        eta, inside = self.predictor(ranges), ranges.lower > -np.inf
        if "logsf" not in self.many_means:
            return self._law_by_law("log_mass", eta, ranges.lower, ranges.upper)
        larger = np.where(inside, self._ask("logsf", np.where(inside, ranges.lower, ranges.upper), eta), 0.0)
        return log_difference(larger, self._ask("logsf", ranges.upper, eta))

    def _ask(self, hook: str, counts: Array, eta: Array) -> Array:
        if hook not in self.many_means:
            return self._law_by_law(hook, eta, counts)
        params = {**for_hooks(self.params), self.mean: self.params[self.mean] * np.exp(eta)}
        return getattr(self.base.parametric, hook)(counts, params)

    def _law_by_law(self, method: str, eta: Array, *columns: Array) -> Array:
        values = np.full(eta.size, np.nan)
        for mean, rows in equal_values(self.params[self.mean] * np.exp(eta)):
            if not 0 < mean < np.inf:
                break
            law = self.base.law({**self.params, self.mean: mean})
            values[rows] = getattr(law, method)(*(column[rows] for column in columns))
        return values


def equal_values(values: Array) -> Iterator[tuple[float, Array]]:
    """Each distinct value, with the rows that have it."""
    order = np.argsort(values, kind="stable")
    distinct, first = np.unique(values[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, first[1:]), strict=True)


@dataclass(frozen=True, eq=False)
class RowObjective:
    """The log-likelihood over the search's coordinates, in which that of a multiplier is its coefficient."""

    likelihood: RegressionLikelihood
    values: Callable[[Array], Array]
    data: Observations

    def __call__(self, u: Array) -> Array:
        return self.likelihood(self.values(u), self.data)

    @cached_property
    def _rows(self) -> tuple[Array, Array]:
        """The weights and the columns of the free coefficients, in the order of `each_term`."""
        sets = [rows for rows in (self.data.exact, self.data._tails, self.data._ranges) if rows.w.size]
        free = [j for j, name in enumerate(self.likelihood.multipliers) if name not in self.likelihood.fixed]
        return np.concatenate([rows.w for rows in sets]), np.concatenate([np.asarray(rows.z)[:, free] for rows in sets])

    def derivatives(self, u: Array, axes: Array, free: Sequence[int], h: float) -> tuple[Array, Array]:
        """The gradient and minus the Hessian at one point, in units of its axes, from differences of h such units."""
        (weights, z), size, h = self._rows, len(self.likelihood.base.free), max(h, self.likelihood.least_difference)
        spanned = np.zeros((u.size, len(free)))
        spanned[list(free)] = axes
        # The family's parameters move along the principal axes of their own part, and the predictors all together.
        directions, lengths, mixing = np.linalg.svd(spanned[:size], full_matrices=False)
        count = sum(j < size for j in free)
        steps = np.zeros((count + 1, u.size + 1))
        steps[:count, :size] = h * (directions * lengths).T[:count]
        errors = np.linalg.norm(spanned[size:], axis=1)
        steps[count, -1] = nudge = h * errors[errors > 0].min(initial=1.0)
        steps = steps if errors.any() else steps[:count]

        def terms(step: Array) -> Array:
            return self.likelihood.by_row(self.values(u + step[:-1]), step[-1], self.data)

        centre, first, second = terms(np.zeros(u.size + 1)), [], {}
        for i, step in enumerate(steps):
            ahead, behind = terms(step) - centre, terms(-step) - centre
            first.append((ahead - behind) / 2)
            second[i, i] = ahead + behind
        for i, j in itertools.combinations(range(len(steps)), 2):
            both = terms(steps[i] + steps[j]) + terms(-steps[i] - steps[j]) - 2 * centre
            second[i, j] = second[j, i] = (both - second[i, i] - second[j, j]) / 2

        # For each step, how many of it an axis holds, and the column of the design that multiplies it in each row.
        loadings = [*(mixing[[i]] / h for i in range(count)), spanned[size:] / nudge]
        columns = [*([np.ones((weights.size, 1))] * count), z]
        gradient = sum(((weights * each) @ columns[i]) @ loadings[i] for i, each in enumerate(first))
        hessian = sum(
            loadings[i].T @ ((columns[i].T * (weights * each)) @ columns[j]) @ loadings[j]
            for (i, j), each in second.items()
        )
        return np.asarray(gradient), -np.asarray(hessian)
