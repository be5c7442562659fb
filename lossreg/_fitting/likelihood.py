"""A family's log-likelihood as a function of the parameters that are not fixed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from lossreg._laws.base import Law
from lossreg._models.building import family_law
from lossreg._numerics.arrays import Array, Function
from lossreg._plugins.declarations import Family, Parameter
from lossreg._plugins.hookspecs import Params
from lossreg._plugins.observations import Observations
from lossreg._plugins.registry import Plugin, for_hooks

_VALUES_AT_ONCE = 2**15  # small enough to stay in the processor's cache
_TAILS_AT_ONCE = 150  # beyond this, a tail that is an integral is cheaper for one set of parameters at a time
_DEEPEST = -1e6  # with a threshold's logsf below this, the sums that cancel are nothing but rounding


@dataclass(frozen=True, eq=False)
class Likelihood:
    plugin: Plugin
    family: Family
    fixed: Mapping[str, float]

    @cached_property
    def stand_ins(self) -> int:
        """How many of the fixed values are alternative parameters. Each determines one of the family's own."""
        return sum(parameter.name in self.fixed for parameter in self.family.alternatives)

    @cached_property
    def free(self) -> list[Parameter]:
        unfixed = [parameter for parameter in self.family.parameters if parameter.name not in self.fixed]
        return unfixed[: max(len(unfixed) - self.stand_ins, 0)]

    def fixing(self, name: str, value: float) -> "Likelihood":
        return Likelihood(self.plugin, self.family, {**self.fixed, name: value})

    def params(self, values: Any) -> dict[str, Any]:
        """All the family's parameters, from the free ones in order."""
        given = {**self.fixed, **{parameter.name: value for parameter, value in zip(self.free, values, strict=True)}}
        if self.stand_ins:
            given = self.plugin.call("resolve", given) or given
        return {parameter.name: given[parameter.name] for parameter in self.family.parameters}

    def law(self, params: dict[str, float]) -> Law:
        return family_law(self.plugin, self.family, params)

    def at(self, params: dict[str, float], data: Observations, deepest: float = -np.inf) -> float:
        """The log-likelihood as the fitted model itself computes it; -inf if a threshold's logsf is under `deepest`."""
        if self.family.broadcasts:  # then the hooks alone nearly always have the answer, which saves making the law
            given = for_hooks(params)
            logpdf, logsf = (partial(self._ask, hook, given) for hook in ("logpdf", "logsf"))
            if math.isfinite(total := _total(logpdf, logsf, logsf, data, deepest)):
                return total
        law = self.law(params)

        def resolved(x: Array) -> Array:
            if (tails := law.logsf(x)).min() < -15:
                law.resolved(x)
            return tails

        return _total(law.logpdf, law.logsf, resolved, data, deepest)

    def _ask(self, hook: str, params: Params, x: Array) -> Array:
        return self.plugin.call(hook, x, params)

    def __call__(self, rows: Array, data: Observations) -> Array:
        """The log-likelihood at each row of free parameters; -inf where it is not a finite number."""
        few = data.size <= _VALUES_AT_ONCE and data.size - data.exact.x.size <= _TAILS_AT_ONCE
        if self.family.broadcasts and few and not self.stand_ins:
            batch = _VALUES_AT_ONCE // data.size
            values = np.concatenate([self._together(rows[i : i + batch], data) for i in range(0, len(rows), batch)])
        else:
            values = np.array([self._alone(row, data) for row in rows.tolist()])
        return np.where(np.isfinite(values), values, -np.inf)

    def _alone(self, row: list[float], data: Observations) -> float:
        if not all(parameter.admits(value) for parameter, value in zip(self.free, row, strict=True)):
            return -np.inf
        try:
            params = self.params(row)
            self.plugin.call("resolve", params)
            return self.at(params, data, _DEEPEST)
        except (ArithmeticError, ValueError):  # a search strays to values that no formula was written for
            return -np.inf

    def _together(self, rows: Array, data: Observations) -> Array:
        params, hooks = self.params(rows.T[..., None]), self.plugin.hooks
        total = data.exact.sum(hooks["logpdf"](data.exact.x, params))
        if not data.complete:
            count = data.censored.x.size
            tails = hooks["logsf"](np.append(data.censored.x, data.thresholds.x), params)
            total = total + data.censored.sum(tails[..., :count]) - data.thresholds.sum(tails[..., count:])
            total = np.where(tails[..., count:].min(axis=-1, initial=0.0) < _DEEPEST, -np.inf, total)
        return np.broadcast_to(total, len(rows))


def _total(logpdf: Function, logsf: Function, log_chance: Function, data: Observations, deepest: float) -> float:
    """`log_chance` is logsf at a threshold."""
    total = 0.0
    for first in range(0, data.exact.x.size, _VALUES_AT_ONCE):
        part = slice(first, first + _VALUES_AT_ONCE)
        total += float((logpdf(data.exact.x[part]) * data.exact.w[part]).sum())
    if data.censored.x.size:
        total += float(data.censored.sum(logsf(data.censored.x)))
    if data.thresholds.x.size:
        tails = log_chance(data.thresholds.x)
        total -= np.inf if tails.min() < deepest else float(data.thresholds.sum(tails))
    return total
