"""Fits to bands and with covariates. An error is how far the log-likelihood falls short of a search on scipy's laws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import surpyval
from race import Entrant, Race
from scipy import optimize, stats

import lossreg as lr


@dataclass
class _Case:
    truth: np.ndarray

    def loglik(self, params: Sequence[float]) -> float:
        raise NotImplementedError

    @cached_property
    def best(self) -> float:
        # In steps of about a standard error, the default tolerances place the maximum to 1e-8.
        found = optimize.minimize(lambda steps: -self.loglik(self.truth + 0.02 * steps), 0 * self.truth, jac="3-point")
        return -float(found.fun)

    def shortfall(self, params: Sequence[float]) -> float:
        return max(self.best - self.loglik(params), 0.0)


@dataclass
class Bands(_Case):
    lower: np.ndarray
    upper: np.ndarray

    def loglik(self, params: Sequence[float]) -> float:
        law = stats.lognorm(params[1], scale=np.exp(params[0]))
        return float(np.log(law.sf(self.lower) - law.sf(self.upper)).sum())

    def fit(self) -> lr.Fit:
        return lr.fit("lognormal", self.lower, upper=self.upper)


@dataclass
class Risks(_Case):
    x: np.ndarray
    threshold: np.ndarray
    z: np.ndarray

    def loglik(self, params: Sequence[float]) -> float:
        law = stats.lognorm(params[1], scale=np.exp(params[0] + self.z @ params[2:]))
        return float(np.sum(law.logpdf(self.x) - law.logsf(self.threshold)))

    def fit(self) -> lr.Fit:
        return lr.fit("lognormal", self.x, self.threshold, covariates=dict(zip("abcde", self.z.T, strict=True)))


def bands(rng: np.random.Generator, n: int = 10_000) -> Bands:
    """Each loss has a range of its own, reaching up to a factor of two either side of it."""
    truth = np.array([np.log(rng.uniform(5e3, 2e4)), 1.5 * rng.uniform(0.9, 1.1)])
    x = rng.lognormal(*truth, n)
    return Bands(truth, x / 2 ** rng.random(n), x * 2 ** rng.random(n))


def risks(rng: np.random.Generator, n: int = 10_000) -> Risks:
    """Five normal covariates, and for each loss a threshold of its own, up to the median of an average risk."""
    truth = np.array([np.log(rng.uniform(5e3, 2e4)), 1.5 * rng.uniform(0.9, 1.1), *rng.uniform(-0.5, 0.5, 5)])
    z = rng.normal(size=(n, 5))
    threshold = stats.lognorm(truth[1], scale=np.exp(truth[0])).ppf(rng.uniform(0, 0.5, n))
    law = stats.lognorm(truth[1], scale=np.exp(truth[0] + z @ truth[2:]))
    return Risks(truth, law.isf(law.sf(threshold) * rng.random(n)), threshold, z)


def races() -> Iterator[Race]:
    ours = Entrant(
        lambda case: case.fit(),
        lambda case, fit: case.shortfall(np.array([*fit.params.values(), *fit.coefficients.values()])),
    )
    intervals = Entrant(
        lambda case: surpyval.LogNormal.fit(xl=case.lower, xr=case.upper), lambda case, fit: case.shortfall(fit.params)
    )
    yield Race("lognormal fit to 10,000 intervals", "surpyval", 5, bands, ours, intervals, 1e-4)
    regression = Entrant(
        lambda case: surpyval.LogNormalAFT.fit(case.x, case.z, tl=case.threshold),
        # Its coefficients speed up time, and so have the opposite sign.
        lambda case, fit: case.shortfall(np.append(fit.params[:2], -fit.params[2:])),
    )
    work = "lognormal fit, 5 covariates and a threshold per loss, n = 10,000"
    yield Race(work, "surpyval", 10, risks, ours, regression, 1e-4, 5)
