"""Fourier sums over points that lie on no grid.

Each point is moved to the nearest node of a grid with four nodes to the shortest wave, and the Taylor series of
the wave in the distance moved makes up for it. That takes one FFT for each term, and is exact to rounding.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from lossreg._numerics.arrays import Array

_TAYLOR_TERMS = 13
_POINTS_AT_ONCE = 2**14


def _locate(x: Array, period: float, nodes: int) -> tuple[Array, Array]:
    position = x * (nodes / period)
    nearest = np.rint(position)
    return np.mod(nearest, nodes).astype(np.intp), position - nearest


def _powers(base: Array) -> Array:
    """A row for each power in the Taylor series."""
    rows = np.empty((_TAYLOR_TERMS, base.size), base.dtype)
    rows[0], rows[1:] = 1, base
    return np.multiply.accumulate(rows, out=rows)


@lru_cache(maxsize=2)
def _taylor_factors(terms: int) -> Array:
    """For each power and each wave, the coefficient of offset^power in exp(2 pi i k offset / nodes)."""
    return _powers(0.5j * np.pi / terms * np.arange(terms)) / special.factorial(np.arange(_TAYLOR_TERMS))[:, None]


def transform(x: Array, weights: Array, period: float, terms: int) -> Array:
    """The sums of weights * exp(2 pi i k x / period), for each k below `terms`."""
    nodes = 4 * terms
    node, offset = _locate(x, period, nodes)
    moments = np.empty((_TAYLOR_TERMS, nodes))
    for row in moments:
        row[:] = np.bincount(node, weights, nodes)
        weights = weights * offset
    return np.einsum("pk,pk->k", np.fft.rfft(moments)[:, :terms].conj(), _taylor_factors(terms))


@lru_cache(maxsize=2)
def _tapers(terms: int) -> tuple[Array, Array]:
    """Weights that fall smoothly from 1 to 0, so that a jump or a kink disturbs the series only close by.

    The second array is what they exceed those of a series of two thirds the length by.
    """
    full, shorter = 0.5 * special.erfc(11 * (np.outer([1, 1.5], np.arange(terms) / terms) - 0.5))
    return full, full - shorter


class Series:
    """The real function of this period whose integral against exp(2 pi i k x / period) is `coefficients[k]`."""

    def __init__(self, coefficients: Array, period: float) -> None:
        terms = len(coefficients)
        self._period, self._nodes = period, 4 * terms
        taper, difference = _tapers(terms)
        coefficients = coefficients.conj() * (self._nodes / period)
        # What the shorter series would miss. Its modulus, unlike its real part, has no chance zeros.
        # Next to a kink or a jump the error is a few times this difference; elsewhere it is far less.
        self._error = 10 * np.abs(np.fft.ifft(coefficients * difference, self._nodes))
        padded = np.zeros((_TAYLOR_TERMS, 2 * terms + 1), complex)  # numpy transforms rows together only if full
        np.multiply(coefficients * taper, _taylor_factors(terms), out=padded[:, :terms])
        self._taylor = np.fft.irfft(padded)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """The values, and the error that comes of ending the series."""
        node, offset = _locate(x.ravel(), self._period, self._nodes)
        value = np.empty_like(offset)
        for first in range(0, x.size, _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            value[part] = np.einsum("px,px->x", self._taylor.take(node[part], axis=1), _powers(offset[part]))
        return value.reshape(x.shape), self._error[node].reshape(x.shape)
