"""The number of losses: Poisson, negative binomial and binomial laws, which share one generating function."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossreg._numerics.arrays import Array


@dataclass(frozen=True)
class Count:
    """The count N with E[(1 + u)^N] = (1 - beta u)^(-mean / beta), and so with variance mean (1 + beta).

    beta is 0 for the Poisson, mean / size for the negative binomial and -p for the binomial.
    Everything takes u rather than 1 + u, whose rounding a rate of a million would magnify.
    """

    mean: float
    beta: float

    @property
    def others(self) -> "Count":
        """How many other losses share the year of a given loss."""
        return Count(max(self.mean + self.beta, 0.0), self.beta)

    def log_pgf(self, u: Array | float) -> Array:
        """log E[(1 + u)^N], for real or complex u; inf where that diverges."""
        if self.beta == 0:
            return self.mean * np.asarray(u)
        step = -self.beta * np.asarray(u)
        if np.iscomplexobj(step):
            # numpy's complex log1p loses the digits of a small argument.
            return -self.mean / self.beta * special.log1p(np.where(step == -1, -1 + 1e-300j, step))
        return -self.mean / self.beta * np.log1p(np.maximum(step, -1)) if self.mean else np.zeros_like(step)

    def pgf_gain(self, u: Array, base: Array | float, log_unit: float) -> Array:
        """(E[(1 + u)^N] - E[(1 + base)^N]) / exp(log_unit), without cancellation or overflow."""
        high, low = self.log_pgf(u), np.maximum(self.log_pgf(base), -1e300)
        rises = high.real > low.real
        sign = np.where(rises, -1, 1)
        return sign * np.exp(np.where(rises, high, low) - log_unit) * np.expm1(sign * (high - low))

    def tilted_mean(self, u: float) -> float:
        """The mean of N when each value n is weighted by (1 + u)^n."""
        return self.mean * (1 + u) / max(1 - self.beta * u, 1e-300)

    def chance_each(self, log_none: Array | float) -> Array:
        """The chance that each loss must have of an event, for no loss to meet it with this log probability."""
        rate = -np.asarray(log_none) / self.mean
        return np.minimum(np.maximum(rate * special.exprel(self.beta * rate), 1e-300), 1)

    def cumulants(self) -> list[float]:
        """The first four."""
        variance = self.mean * (1 + self.beta)
        return [self.mean, variance, variance * (1 + 2 * self.beta), variance * (1 + 6 * self.beta * (1 + self.beta))]
