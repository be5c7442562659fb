"""What is to be fitted: a family, a sample, and how the threshold enters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from lossreg._common.arguments import number
from lossreg._errors import LossregError, NoMLEError, suggestion
from lossreg._fitting.likelihood import Likelihood
from lossreg._fitting.sample import Sample
from lossreg._fitting.search.maximum import COARSE, condense
from lossreg._fitting.search.starts import starting_rows
from lossreg._models.building import build
from lossreg._models.model import Model
from lossreg._plugins.declarations import Family
from lossreg._plugins.observations import Observations
from lossreg._plugins.registry import lookup


def check_fixed(family: Family, fixed: Any) -> dict[str, float]:
    if fixed is not None and not isinstance(fixed, Mapping):
        raise LossregError(f"fixed={fixed!r} must map parameter names to values, as in {{'shape': 2}}.")
    declared = {parameter.name: parameter for parameter in (*family.parameters, *family.alternatives)}
    checked = {}
    for name, value in (fixed or {}).items():
        if (key := str(name).lower()) not in declared:
            raise LossregError(f"{family.name} has no parameter {name!r} to fix. {suggestion(key, declared)}")
        checked[key] = number(value, declared[key], f"{family.name}: fixed ")
    return checked


@dataclass(frozen=True, eq=False)
class Problem:
    name: str
    sample: Sample
    approach: str
    fixed: Mapping[str, float]

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what is cached, which holds the plugin's code."""
        return Problem, (self.name, self.sample, self.approach, dict(self.fixed))

    @cached_property
    def family(self) -> Family:
        return lookup(self.name)[1]

    @cached_property
    def anchor(self) -> str | None:
        """The parameter that is taken from the threshold."""
        return next((parameter.name for parameter in self.family.parameters if parameter.from_threshold), None)

    @property
    def shifted(self) -> bool:
        return self.approach == "shift" and self.sample.threshold is not None

    @cached_property
    def likelihood(self) -> Likelihood:
        fixed = dict(self.fixed)
        if self.anchor and self.family.truncates:
            fixed.pop(self.anchor, None)
        elif self.anchor and self.anchor not in fixed:
            fixed |= check_fixed(self.family, {self.anchor: self.sample.threshold})
        return Likelihood(*lookup(self.family.truncates or self.name), fixed)

    @cached_property
    def data(self) -> Observations:
        family, origin = self.likelihood.family, (self.sample.threshold or 0.0) if self.shifted else 0.0
        return self.sample.observations(
            math.ceil(origin) if family.discrete else origin, family.support[0], family.discrete
        )

    def check(self) -> None:
        """Refuse data that this family cannot take, naming the first loss at fault."""
        sample, family, count = self.sample, self.likelihood.family, len(self.likelihood.free)
        (lo, hi), (position, least) = family.support, sample.least_given
        if least < 0 <= lo:
            raise LossregError(f"losses[{position}] is {least:g}: {self.name} takes no negative losses.")
        if self.shifted and self.anchor and not self.family.truncates:
            raise LossregError(f"{self.name} begins at its threshold, so it has no approach='shift'. Try gpd.")
        if family.discrete:
            sample.refuse((sample.values % 1 != 0) & ~sample.censored, f"{self.name} takes whole numbers")
        origin = (sample.threshold or 0.0) if self.shifted else 0.0
        smallest, largest = sample.values.min() - origin, sample.values.max() - origin
        if smallest < lo or largest > hi:
            outside = (sample.values - origin < lo) | (sample.values - origin > hi)
            sample.refuse(outside, f"{self.name} takes values from {lo:g} to {hi:g}")
        if sample.n <= count:
            raise LossregError(
                f"Too few losses: {self.name} has {count} parameter{'s' * (count != 1)} to estimate, so it needs at "
                f"least {count + 1}, and there {'is' if sample.n == 1 else 'are'} {sample.n:g}"
                + (f" at or above the threshold ({sample.n_excluded:g} below)." if sample.n_excluded else ".")
            )
        if count and not self.data.exact.x.size:
            raise NoMLEError(
                f"{self.name} has no maximum likelihood: every loss is censored, so none has a known size."
            )
        if smallest == largest and (count > 1 or (count and not (family.discrete or self.fixed))):
            raise LossregError(
                f"The losses are constant: all {sample.n:g} are {sample.values[0]:g}, and a fit needs some spread."
            )
        if count and not family.discrete:
            self._check_spread(count, largest)
        if smallest == lo and not self._takes_edge():
            need = "leave such losses out with a small threshold, or fit tweedie"
            need = "the shifting approach cannot take a loss equal to its threshold" if origin else need
            sample.refuse(sample.values - origin == lo, f"{self.name} has no finite density there, so {need}")

    def _check_spread(self, count: int, largest: float) -> None:
        """Losses that differ may still all fit one spike."""
        if count > 1 and self.data.exact.x.min() == largest:
            why = "every uncensored loss is the largest, so it climbs toward a single point. Try exponential"
        elif self.sample.thresholds.strides != (0,) and np.array_equal(self.sample.values, self.sample.thresholds):
            why = "every loss equals its threshold, so it climbs toward a spike on each. Check the thresholds"
        else:
            return
        raise NoMLEError(f"{self.name} has no maximum likelihood on these losses: {why}.")

    def _takes_edge(self) -> bool:
        """Whether a loss may lie on the lower end of the support: some parameters must give the data a likelihood."""
        return not self.likelihood.free or bool(
            len(starting_rows(self.likelihood, condense(self.likelihood, self.data, COARSE)))
        )

    def ground_up(self, params: Mapping[str, float]) -> Model:
        """The family's own law; under the shifting approach, that of the excess."""
        return build(self.likelihood.family.name, (), params)

    @property
    def _as_twin(self) -> bool:
        """Whether the family is the truncation of another, and is fitted as such."""
        return bool(self.family.truncates) and not self.shifted

    def own(self, params: Mapping[str, float]) -> dict[str, Any]:
        """The named family's parameters, from those of the likelihood."""
        return {**params, str(self.anchor): self.sample.threshold} if self._as_twin else dict(params)

    def recorded(self, params: Mapping[str, float]) -> Model:
        """The law of a recorded loss, on the original scale and above the smallest threshold."""
        threshold = self.sample.threshold
        if self._as_twin:
            return build(self.name, (), self.own(params))
        model, discrete = self.ground_up(params), self.likelihood.family.discrete
        if threshold is not None and self.shifted and threshold:
            return model.shift(math.ceil(threshold) if discrete else threshold)
        if threshold is None or self.shifted or threshold <= model.support[0]:
            return model
        return model.truncate(math.ceil(threshold) - 1 if discrete else threshold)


def anchored(family: Family, sample: Sample, fixed: Mapping[str, float]) -> tuple[Sample, str]:
    """For a family that needs a threshold: the sample with one, and a note if it had to be assumed."""
    anchor = next((parameter.name for parameter in family.parameters if parameter.from_threshold), None)
    if anchor is None:
        return sample, ""
    if sample.threshold is not None:
        if anchor in fixed and (
            fixed[anchor] > sample.threshold or (family.truncates and fixed[anchor] < sample.threshold)
        ):
            raise LossregError(f"fixed {anchor}={fixed[anchor]:g} disagrees with the threshold, {sample.threshold:g}.")
        return sample, ""
    threshold = fixed.get(anchor, float(sample.values.min()))
    sample.refuse(sample.values < threshold, f"it is below the fixed {anchor}; pass threshold= to leave it out")
    note = "" if anchor in fixed else f"No threshold was given, so the smallest loss, {threshold:g}, is used."
    return replace(sample, thresholds=np.maximum(sample.thresholds, threshold), threshold=threshold), note
