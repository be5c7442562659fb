"""A reference that shares nothing with lossreg: losses rounded to a grid, keeping their mean, and a damped FFT."""

from itertools import pairwise

import numpy as np
from scipy import integrate


def poisson(mean):
    return lambda w, order=0: mean**order * np.exp(mean * (w - 1))


def negative_binomial(mean, size):
    return lambda w, order=0: mean**order * (1 - mean / size * (w - 1)) ** -(size + order)


def once(w, order=0):
    return w ** (1 - order)


def layer(sf, attachment, limit):
    return lambda x: np.piecewise(np.asarray(x), [x < limit], [lambda x: sf(x + attachment), 0])


def _masses(sf, step, size):
    """The differences of the survival function's mean over each step."""
    x, offset = step * np.arange(size), step / 12**0.5
    means = (sf(x + step / 2 - offset) + sf(x + step / 2 + offset)) / 2
    near_zero = step * np.r_[0, np.geomspace(1e-12, 1, 13), 2:40]
    areas = [integrate.quad(sf, *ends, epsabs=0)[0] / step for ends in pairwise(near_zero)]
    means[:39] = [sum(areas[:13]), *areas[13:]]
    return -np.diff(means, prepend=1.0)


class Grid:
    """The sum of terms, each a generating function and a survival function. It is good on the lower half."""

    def __init__(self, terms, top, size=2**18):
        self.step, self.x = top / size, top / size * np.arange(size)
        self._damping = np.exp(-22 * np.arange(size) / size)
        self._counts, self._losses = [count for count, _ in terms], [_masses(sf, self.step, size) for _, sf in terms]
        self._spectra = [np.fft.rfft(mass * self._damping) for mass in self._losses]
        self._factors = [count(w) for count, w in zip(self._counts, self._spectra, strict=True)]
        self.mass = self._invert(np.prod(self._factors, axis=0))

    def _invert(self, spectrum):
        return np.fft.irfft(spectrum) / self._damping

    def _share_below(self, level):
        """How much of each point's mass lies below the level."""
        below = np.cumsum(self.mass) - self.mass
        at = np.argmax(below > level) - 1
        return np.r_[np.ones(at), (level - below[at]) / self.mass[at]]

    def quantile(self, level):
        return self.step * (self._share_below(level).sum() - 0.5)

    def lev(self, limit):
        inside = self.x < limit
        return limit - (limit - self.x[inside]) @ self.mass[inside]

    def allocation(self, level, means):
        share, parts = self._share_below(level), []
        for index, mean in enumerate(means):
            own = self._counts[index](self._spectra[index], 1) * np.fft.rfft(
                self._losses[index] * self.x * self._damping
            )
            weighted = self._invert(own * np.prod(np.delete(self._factors, index, axis=0), axis=0))
            parts.append((mean - share @ weighted[: share.size]) / (1 - level))
        return np.array(parts)
