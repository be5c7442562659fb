"""The four crack plugins. `law` has the mathematics, and each plugin adds its baseline and its tail."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from lossreg import Family, Observations, Parameter, Params, Tail, hookimpl
from lossreg_families._estimation import log_moments
from lossreg_families._special import Array
from lossreg_families.crack.baselines import Baseline, GeneralizedGaussian, Normal, Student
from lossreg_families.crack.law import Crack, score


def _family(name: str, baseline: str, search: Literal["free", "kinks"], *shape: Parameter, **within: Any) -> Family:
    parameters = [
        Parameter("alpha", lower=0),
        Parameter("beta", lower=0, search=search),
        Parameter("p", 0, 1, closed="both"),
        *shape,
    ]
    summary = f"Generalized crack on {baseline} baseline"
    return Family(name, parameters, summary=summary, group="gcr", broadcasts=True, within=within)


class _CrackPlugin(ABC):
    @abstractmethod
    def baseline(self, params: Params) -> Baseline: ...

    def shapes(self) -> list[Params]:
        """The baseline's own parameters to start a fit from."""
        return [{}]

    def law(self, params: Params) -> Crack:
        return Crack(self.baseline(params), params["alpha"], params["beta"], params["p"])

    @hookimpl
    def logpdf(self, x: Array, params: Params) -> Array:
        return self.law(params).logpdf(x)

    @hookimpl
    def logcdf(self, x: Array, params: Params) -> Array:
        return self.law(params).log_tail(x, upper=False)

    @hookimpl
    def logsf(self, x: Array, params: Params) -> Array:
        return self.law(params).log_tail(x, upper=True)

    @hookimpl
    def mean_excess(self, x: Array, params: Params) -> Array:
        return self.law(params).mean_excess(x)

    @hookimpl
    def stats(self, params: Params) -> Sequence[float]:
        return [self.law(params).mean()]

    @hookimpl
    def breakpoints(self, params: Params) -> list[float]:
        return [params["beta"]]

    @hookimpl
    def rvs(self, size: int, rng: np.random.Generator, params: Params) -> Array:
        return self.law(params).rvs(size, rng)

    @hookimpl
    def starts(self, data: Observations, fixed: Params) -> list[Params]:
        """The likelihood's maxima trade beta against p, so start along that line, and below it if truncated."""
        losses, (centre, spread) = data.recorded, log_moments(data)
        places = [(-1.5, 0.1), (0.0, 0.5), (1.5, 0.9), (4.0, 0.99)]
        if data.thresholds.x.size:
            places += [(-1.0, 0.9), (-3.0, 0.97), (-2.0 - 5 / spread, 0.5)]
        pairs = [(math.exp(centre + offset * spread), p) for offset, p in places]
        if "beta" in fixed:
            pairs = [(fixed["beta"], 0.1 + 0.8 * float(losses.mean(losses.x < fixed["beta"])))]
        starts: list[Params] = []
        for beta, p in pairs:
            sizes = np.abs(score(losses.x, 1.0, beta))
            for shape in self.shapes():
                alpha = np.sqrt(losses.mean(sizes**2)) if shape.get("nu", np.inf) > 10 else losses.mean(sizes)
                if "nu" in shape and alpha > 5 * (typical := np.exp(losses.mean(np.log(sizes + 1e-3)))):
                    alpha, shape = typical, {"nu": 1.0}  # a tail so heavy that a few losses swamp the mean
                starts.append({"alpha": float(alpha), "beta": beta, "p": p, **shape})
        return starts

    @hookimpl
    def limiting_law(self, diverging: Params) -> tuple[str, str] | None:
        if diverging.get("theta") == np.inf:
            return "a crack law on a uniform baseline", "gcr_normal"
        if "beta" in diverging:
            return "a law that uses one half of the baseline alone", "ftg or burr"
        return ("a law that uses the baseline's far tail alone", "gpd or ftg") if "alpha" in diverging else None


class CrackNormal(_CrackPlugin):
    @hookimpl
    def family(self) -> Family:
        return _family("gcr_normal", "a normal", "free", gcr_t="boundary", gcr_gg="interior")

    def baseline(self, params: Params) -> Baseline:
        return Normal()

    @hookimpl
    def tail(self, params: Params) -> Tail:
        return Tail("exponential", rate=0.5 / (params["beta"] * params["alpha"] ** 2))


class CrackStudent(_CrackPlugin):
    @hookimpl
    def family(self) -> Family:
        return _family("gcr_t", "a Student's t", "free", Parameter("nu", lower=0, closed="upper"))

    def baseline(self, params: Params) -> Baseline:
        return Student(params["nu"]) if np.any(params["nu"] < np.inf) else Normal()

    def shapes(self) -> list[Params]:
        return [{"nu": 3.0}]

    @hookimpl
    def tail(self, params: Params) -> Tail:
        if params["nu"] == np.inf:
            return CrackNormal().tail(params)
        return Tail("power", params["nu"] / 2 + (params["p"] == 1))


class CrackLaplace(_CrackPlugin):
    @hookimpl
    def family(self) -> Family:
        return _family("gcr_laplace", "a Laplace", "kinks", gcr_gg="interior")

    def baseline(self, params: Params) -> Baseline:
        return GeneralizedGaussian(1.0)

    @hookimpl
    def tail(self) -> Tail:
        return Tail("heavy")


class CrackGeneralizedGaussian(_CrackPlugin):
    @hookimpl
    def family(self) -> Family:
        # With beta on a loss, the likelihood is unbounded as theta -> 0.
        return _family("gcr_gg", "a generalized Gaussian", "kinks", Parameter("theta", 0, fit_range=(0.25, np.inf)))

    def baseline(self, params: Params) -> Baseline:
        return GeneralizedGaussian(params["theta"])

    def shapes(self) -> list[Params]:
        return [{"theta": 0.6}, {"theta": 2.5}]

    @hookimpl
    def tail(self, params: Params) -> Tail:
        if params["theta"] == 2:
            return CrackNormal().tail(params)
        return Tail("heavy" if params["theta"] < 2 else "light")
