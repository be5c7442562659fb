"""The four families from which the automatic model takes its tail, each written as a cumulative hazard.

Above a splice point u, with t = log(x / u), a tail is H(t) = -log P(X > x given X > u). The plugins evaluate one law at
a time, and the average needs thousands, so their hazards are restated here for arrays of parameters. The model that
comes out is built from the plugins, and a test holds the two forms together.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from lossreg._numerics.arrays import Array

_NEWTON_STEPS = 7  # reach 1e-9 over the whole range of shapes and hazards
_LOWEST_SCORE = -8.0  # of the splice point under a lognormal: below this, truncation changes no digit
_LARGEST_EXPONENT = 300.0  # keeps products of two exponentials finite


class ShapePrior(NamedTuple):
    """A lognormal prior on a family's shape, cut off at `least` and `most`."""

    median: float
    spread: float
    least: float
    most: float

    def log_density(self, log_shape: Array) -> Array:
        score = (log_shape - math.log(self.median)) / self.spread
        return -score * score / 2 - math.log(self.spread)


class TailFamily(ABC):
    """Tails with a `shape`, which says how heavy they are, and a `position`, which stands for their scale."""

    name: str
    prior: ShapePrior

    @abstractmethod
    def position(self, shape: Array, t: Array, hazard: Array) -> Array:
        """The position at which H(t) equals `hazard`."""

    @abstractmethod
    def hazard(self, shape: Array, position: Array, t: Array) -> Array:
        """H(t)."""

    @abstractmethod
    def inverse(self, shape: Array, position: Array, hazard: Array) -> Array:
        """The t at which H(t) equals `hazard`."""

    @abstractmethod
    def hazard_below(self, position: Array) -> Array:
        """The cumulative hazard that the family's whole law has already spent at the splice point."""

    @abstractmethod
    def parameters(self, shape: float, position: float, at: float) -> tuple[dict[str, float], float]:
        """The plugin's parameters for a splice at `at`, and the amount by which its law is shifted."""


class Lognormal(TailFamily):
    """The shape is sigma, and the position is the normal score of the splice point."""

    name = "lognormal"
    prior = ShapePrior(1.7, 0.4, 0.1, 8.0)

    def position(self, shape: Array, t: Array, hazard: Array) -> Array:
        width = t / shape
        score = np.maximum(hazard / width - width / 2, _LOWEST_SCORE)  # exact far in the tail, where the hazard is z
        for _ in range(_NEWTON_STEPS):
            ends = np.stack([score, score + width])
            logs = log_ndtr(-ends)
            slopes, reached = np.exp(-ends * ends / 2 - logs) / math.sqrt(2 * math.pi), logs[0] - logs[1]
            step = np.log(reached / hazard) * reached / (slopes[1] - slopes[0])
            score = np.maximum(score - np.where(np.isfinite(step), step, 0.0), _LOWEST_SCORE - width)
        return score

    def hazard(self, shape: Array, position: Array, t: Array) -> Array:
        return log_ndtr(-position) - log_ndtr(-position - t / shape)

    def inverse(self, shape: Array, position: Array, hazard: Array) -> Array:
        return shape * (-ndtri_exp(log_ndtr(-position) - hazard) - position)

    def hazard_below(self, position: Array) -> Array:
        return -log_ndtr(-position)

    def parameters(self, shape: float, position: float, at: float) -> tuple[dict[str, float], float]:
        return {"mu": math.log(at) - position * shape, "sigma": shape}, 0.0


class Weibull(TailFamily):
    """H(t) = position (exp(shape t) - 1)."""

    name = "weibull"
    prior = ShapePrior(0.45, 0.7, 0.04, 5.0)

    def position(self, shape: Array, t: Array, hazard: Array) -> Array:
        return hazard / _expm1(shape * t)

    def hazard(self, shape: Array, position: Array, t: Array) -> Array:
        return position * _expm1(shape * t)

    def inverse(self, shape: Array, position: Array, hazard: Array) -> Array:
        return np.log1p(hazard / position) / shape

    def hazard_below(self, position: Array) -> Array:
        return position

    def parameters(self, shape: float, position: float, at: float) -> tuple[dict[str, float], float]:
        return {"shape": shape, "scale": at * position ** (-1 / shape)}, 0.0


class GeneralizedPareto(TailFamily):
    """H(t) = log(1 + position (exp(t) - 1)) / shape, where the shape is xi."""

    name = "gpd"
    prior = ShapePrior(0.64, 0.32, 0.02, 3.0)

    def position(self, shape: Array, t: Array, hazard: Array) -> Array:
        return _expm1(shape * hazard) / _expm1(t)

    def hazard(self, shape: Array, position: Array, t: Array) -> Array:
        return np.log1p(position * _expm1(t)) / shape

    def inverse(self, shape: Array, position: Array, hazard: Array) -> Array:
        return np.log1p(_expm1(shape * hazard) / position)

    def hazard_below(self, position: Array) -> Array:
        return np.zeros_like(position)  # it is a law of the excess alone

    def parameters(self, shape: float, position: float, at: float) -> tuple[dict[str, float], float]:
        return {"xi": shape, "scale": at * shape / position}, at


class Loglogistic(TailFamily):
    """H(t) = log(1 + position exp(t / shape)) - log(1 + position), where the shape is xi.

    It comes to its power law more slowly than the generalized Pareto law does. Its hazard stays under t / xi, and for
    a greater one the position is NaN.
    """

    name = "loglogistic"
    prior = GeneralizedPareto.prior

    def position(self, shape: Array, t: Array, hazard: Array) -> Array:
        return np.where(hazard < t / shape, -np.expm1(-hazard) / _expm1(t / shape - hazard), np.nan)

    def hazard(self, shape: Array, position: Array, t: Array) -> Array:
        return np.log1p(position / (1 + position) * _expm1(t / shape))

    def inverse(self, shape: Array, position: Array, hazard: Array) -> Array:
        return shape * np.log1p(_expm1(hazard) * (1 + 1 / position))

    def hazard_below(self, position: Array) -> Array:
        return np.log1p(position)

    def parameters(self, shape: float, position: float, at: float) -> tuple[dict[str, float], float]:
        return {"shape": 1 / shape, "scale": at * position**-shape}, 0.0


def _expm1(x: Array) -> Array:
    return np.expm1(np.minimum(x, _LARGEST_EXPONENT))


TAIL_FAMILIES = (Lognormal(), Weibull(), GeneralizedPareto(), Loglogistic())
