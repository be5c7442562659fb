"""The Tweedie law with 1 < power < 2: mean mu, variance phi mu^power, and a Poisson sum of gamma losses.

Its density and tails are series over the number of losses j. Only the terms round the largest are summed, and where
they vary slowly only every few of those: the trapezoid rule is exact to rounding on so smooth a bell.
"""

from collections.abc import Callable, Sequence

import numpy as np

from lossreg import CanonicalForm, Family, Observations, Parameter, Params, Tail, hookimpl
from lossreg_families._estimation import mean_and_deviation
from lossreg_families._incomplete_gamma import log_lower, log_upper
from lossreg_families._incomplete_gamma import mean_excess as gamma_mean_excess
from lossreg_families._special import Array, log_poisson, replace

_TERMS_AT_ONCE = 2**20


def _compound(params: Params) -> tuple[float, float, float]:
    """The Poisson rate, and the shape and scale of each loss."""
    mu, phi, power = np.float64(params["mu"]), params["phi"], params["power"]
    return mu ** (2 - power) / (phi * (2 - power)), (2 - power) / (power - 1), phi * (power - 1) * mu ** (power - 1)


def _series(x: Array, params: Params, term: Callable[[Array, Array], Array], pull: int) -> Array:
    """log of the sum over j >= 1 of Poisson(j) exp(term(j shape, x / scale)).

    A density's terms peak at some j. Those of the upper tail (`pull` 1) peak no lower than the rate, and those of
    the lower tail (-1) no higher; both then spread as widely as the Poisson law.
    """
    rate, shape, scale = _compound(params)
    peak = np.minimum(rate * (x / params["mu"]) ** (2 - params["power"]), 1e300)
    peak = np.maximum(peak, rate) if pull > 0 else np.minimum(peak, rate) if pull < 0 else peak
    narrow = np.sqrt(peak / (1 + shape))
    reach = np.ceil(9 * (np.sqrt(peak) if pull else narrow) + np.where(peak < 150, 12, 3) + peak * (peak < 150) / 4)
    stride = np.where(peak > 150, np.maximum(np.floor(narrow / 1.4), 1), 1)
    first = np.maximum(np.floor(peak) - reach, 1)
    counts = np.minimum(2 * reach, np.floor(peak) + reach) // stride + 2
    result = np.empty(x.size)
    for batch in np.array_split(np.arange(x.size), max(1, min(x.size, int(counts.sum()) // _TERMS_AT_ONCE))):
        sizes = counts[batch].astype(int)
        starts, owner = np.cumsum(sizes) - sizes, np.repeat(batch, sizes)
        j = first[owner] + stride[owner] * (np.arange(owner.size) - np.repeat(starts, sizes))
        terms = log_poisson(j, rate) + term(j * shape, x[owner] / scale)
        top = np.nan_to_num(np.maximum.reduceat(terms, starts), neginf=0.0)
        result[batch] = top + np.log(np.add.reduceat(np.exp(terms - np.repeat(top, sizes)), starts) * stride[batch])
    return result


class Tweedie:
    @hookimpl
    def family(self) -> Family:
        parameters = [Parameter("mu", lower=0), Parameter("phi", lower=0), Parameter("power", 1, 2)]
        return Family("tweedie", parameters, summary="Tweedie, with an atom at zero", group="edm", compare=False)

    @hookimpl
    def atoms(self) -> list[float]:
        return [0.0]

    @hookimpl
    def breakpoints(self, params: Params) -> Array:
        """Near power 1 the losses are nearly equal, and the density has a separate peak for each count."""
        rate, shape, scale = _compound(params)
        first, last = max(1, rate - 10 * np.sqrt(rate)), min(shape / 10, rate + 10 * np.sqrt(rate) + 200)
        return np.arange(np.floor(first), last) * shape * scale

    @hookimpl
    def logpdf(self, x: Array, params: Params) -> Array:
        def density(x: Array) -> Array:
            return _series(x, params, lambda a, y: log_poisson(a, y) + np.log(a), 0) - np.log(x)

        return replace(np.full(x.size, -_compound(params)[0]), x > 0, density, x)

    @hookimpl
    def logcdf(self, x: Array, params: Params) -> Array:
        some = replace(np.full(x.size, -np.inf), x > 0, lambda x: _series(x, params, log_lower, -1), x)
        return np.logaddexp(-_compound(params)[0], some)

    @hookimpl
    def logsf(self, x: Array, params: Params) -> Array:
        any_loss = np.log(-np.expm1(-_compound(params)[0]))
        return replace(np.full(x.size, any_loss), x > 0, lambda x: _series(x, params, log_upper, 1), x)

    @hookimpl
    def mean_excess(self, x: Array, params: Params) -> Array:
        def beyond(a: Array, y: Array) -> Array:
            return log_upper(a, y) + np.log(gamma_mean_excess(a, y))

        survival = self.logsf(x, params)
        at_zero = np.full(x.size, np.log(params["mu"] / _compound(params)[2]))
        total = replace(at_zero, x > 0, lambda x: _series(x, params, beyond, 1), x)
        return np.where(survival > -1e4, _compound(params)[2] * np.exp(total - survival), np.nan)

    @hookimpl
    def stats(self, params: Params) -> Sequence[float]:
        mu, power = params["mu"], params["power"]
        spread = params["phi"] * mu ** (power - 2)
        return mu, mu * mu * spread, power * np.sqrt(spread), power * (2 * power - 1) * spread

    @hookimpl
    def tail(self, params: Params) -> Tail:
        return Tail("exponential", rate=float(1 / _compound(params)[2]))

    @hookimpl
    def rvs(self, size: int, rng: np.random.Generator, params: Params) -> Array:
        rate, shape, scale = _compound(params)
        return scale * rng.standard_gamma(shape * rng.poisson(rate, size))

    @hookimpl
    def canonical(self, params: Params) -> CanonicalForm:
        p = params["power"]
        return CanonicalForm(
            params["mu"] ** (1 - p) / (1 - p),
            params["phi"],
            lambda theta: ((1 - p) * theta) ** ((2 - p) / (1 - p)) / (2 - p),
            lambda mean: mean**p,
        )

    @hookimpl
    def starts(self, data: Observations) -> list[Params]:
        losses = data.recorded
        mean, deviation = mean_and_deviation(losses, losses.x)
        zeros = float(losses.mean(losses.x == 0))
        starts: list[Params] = []
        for power in (1.3, 1.75):
            rate = -np.log(zeros) if zeros else (mean / deviation) ** 2 / (2 - power)
            starts.append({"mu": mean, "phi": mean ** (2 - power) / (rate * (2 - power)), "power": power})
        return starts

    @hookimpl
    def limiting_law(self, diverging: Params) -> tuple[str, str] | None:
        if diverging.get("power") == 1:
            return "a Poisson law on multiples of phi", "poisson or negative_binomial for counts, or else gamma"
        return ("a gamma law", "gamma") if "power" in diverging else None
