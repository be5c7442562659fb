"""A density that is infinite at an end of its support other than zero.

Floats are 1e-16 apart there, and the last few of them can hold much of the probability. A formula such as
(1 - x / scale)^-0.7 has no digits left on them. So near the end the density is replaced by its local expansion,
distance^power * exp(polynomial), fitted by least squares a little further in.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander

from lossreg._numerics.arrays import EPS, Array, Function, patch

# Distances as shares of the end. Over these, rounding costs a formula at most 2e-10, and a cubic leaves less.
_FITTED = np.geomspace(1e-6, 1e-3, 24)
_DEGREE = 3
_WORST_MISFIT = 2e-9
# Where no expansion fits, the power is measured between these two.
_NEAREST = np.array([1e2, 1e5]) * EPS
# A weaker pole than this leaves under 1e-14 of the probability on the last floats, and needs no care.
_WEAKEST_POWER = -0.05


@dataclass(frozen=True)
class Pole:
    """The density behaves as |x - end|^power. `coefficients` are None if it has no expansion of the form above."""

    end: float
    power: float
    coefficients: Array | None

    def mended(self, x: Array, log_density: Array) -> Array:
        """The log density at x, from the expansion where x is nearer to the end than any point that was fitted."""
        if (coefficients := self.coefficients) is None:
            return log_density
        share = np.abs(x - self.end) / abs(self.end)
        near = (share < _FITTED[0]) & (share > 0) & (log_density > -np.inf)
        return patch(
            log_density, near, lambda s: self.power * np.log(s) + polyval(s / _FITTED[-1], coefficients), share
        )


def find_pole(log_density: Function, end: float, inward: float) -> Pole | None:
    """The pole at an end, if there is one. The support lies in the direction of `inward`, which is 1 or -1."""
    if end == 0 or np.isinf(end):
        return None
    x = end + inward * abs(end) * np.concatenate([_NEAREST, _FITTED])
    share, values = np.abs(x - end) / abs(end), log_density(x)
    power = (values[1] - values[0]) / np.log(share[1] / share[0])
    if not -np.inf < power < _WEAKEST_POWER:
        return None
    share, values = share[2:], values[2:]
    if np.isfinite(values).all():
        design = np.column_stack([np.log(share), polyvander(share / _FITTED[-1], _DEGREE)])
        fitted = np.linalg.lstsq(design, values)[0]
        if np.abs(design @ fitted - values).max() < _WORST_MISFIT:
            return Pole(end, float(fitted[0]), fitted[1:])
    return Pole(end, float(power), None)
