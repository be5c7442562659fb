"""Fitting one family: from the user's arguments to a Fit, or to an error that says why there is none."""

import math
from collections.abc import Mapping

import numpy as np

from lossreg._errors import LossregError, NoMLEError
from lossreg._fitting.problem import Problem, anchored, check_fixed
from lossreg._fitting.result import Fit
from lossreg._fitting.sample import Sample
from lossreg._fitting.search.maximum import ImpossibleError, Outcome, maximum
from lossreg._plugins.registry import lookup


def fit_sample(name: str, sample: Sample, fixed: Mapping[str, float] | None, approach: str | None) -> Fit:
    family = lookup(name)[1]
    if approach not in (None, "truncate", "shift"):
        raise LossregError(f"approach={approach!r} must be 'truncate' or 'shift'.")
    pinned = check_fixed(family, fixed)
    with np.errstate(all="ignore"):
        sample, note = anchored(family, sample, pinned)
        problem = Problem(family.name, sample, approach or family.approach, pinned)
        problem.check()
        try:
            outcome = maximum(problem.likelihood, problem.data)
            if outcome.diverging or outcome.spike:
                raise NoMLEError(_explain(problem, outcome))
        except NoMLEError as error:
            raise NoMLEError(f"{family.name} has no maximum likelihood on these losses: {error}") from None
        if not math.isfinite(outcome.loglik):
            raise ImpossibleError(f"{family.name} cannot give these losses with the parameters {outcome.params}.")
        return Fit(problem, outcome.params, outcome.loglik, note)


def _explain(problem: Problem, outcome: Outcome) -> str:
    if outcome.spike:
        return (
            "the likelihood climbs toward a spike on the losses that are zero or equal the threshold. Try a threshold "
            "that no loss equals."
        )
    moves = " and ".join(f"{name} -> {value:g}" for name, value in outcome.diverging.items())
    law, instead = problem.likelihood.plugin.call("limiting_law", outcome.diverging) or (
        "a law outside the family, or beyond the reach of its formulas,",
        "another family, such as gpd, or fix a parameter",
    )
    return f"the likelihood climbs toward {law} as {moves}. Try {instead}."
