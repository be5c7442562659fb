"""The first release's workbook, against figures that are derived here from the two laws' formulas alone."""

from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special

from excel.books import LOSSES, Calculated

PER_YEAR, LEVEL = 20, 0.999
X = np.array(LOSSES)


def upper_gamma(a, z):
    """The upper incomplete gamma function for a > -1, by its recurrence."""
    return (special.gamma(a + 1) * special.gammaincc(a + 1, z) - z**a * np.exp(-z)) / a


class FullTailsGamma:
    def __init__(self, alpha, log_rho, log_theta):
        self.alpha, self.rho, self.theta = alpha, np.exp(log_rho), np.exp(log_theta)
        self.total = upper_gamma(alpha, self.rho)

    def loglik(self):
        z = self.rho + self.theta * X
        return np.sum(np.log(self.theta / self.total) + (self.alpha - 1) * np.log(z) - z)

    def sf(self, x):
        return upper_gamma(self.alpha, self.rho + self.theta * x) / self.total

    def stop_loss(self, x):
        z = self.rho + self.theta * x
        return (upper_gamma(self.alpha + 1, z) - z * upper_gamma(self.alpha, z)) / (self.theta * self.total)

    def lev(self, x):
        return self.stop_loss(0) - self.stop_loss(x)


class Lomax:
    def __init__(self, shape, log_scale):
        self.shape, self.scale = shape, np.exp(log_scale)

    def loglik(self):
        return np.sum(np.log(self.shape / self.scale) - (self.shape + 1) * np.log1p(X / self.scale))

    def lev(self, x):
        return self.scale * ((1 + x / self.scale) ** (1 - self.shape) - 1) / (1 - self.shape)


def fitted(law, start):
    options = {"xatol": 1e-10, "fatol": 1e-13, "maxiter": 5000}
    return law(*optimize.minimize(lambda p: -law(*p).loglik(), start, method="Nelder-Mead", options=options).x)


def annual_quantile(law, span, points=2**18):
    """By a tilted FFT of a discretisation that keeps the mean."""
    step = span / points
    beyond = np.diff(law.lev(step * np.arange(points + 1))) / step
    tilt = np.exp(-15 * np.arange(points) / points)
    transform = np.fft.rfft(-np.diff(beyond, prepend=1) * tilt)
    cdf = np.cumsum(np.fft.irfft(np.exp(PER_YEAR * (transform - 1))) / tilt)[: points // 2]
    return np.interp(LEVEL, cdf, step * (np.arange(cdf.size) + 0.5))


def test_the_results_are_those_of_the_definitions():
    ftg, lomax = fitted(FullTailsGamma, [-0.5, -5, -5]), fitted(Lomax, [1, 1])
    quantile = optimize.brentq(lambda x: ftg.sf(x) - (1 - LEVEL), 1, 1e5)
    derived = {
        "F6": 2 * (ftg.loglik() - lomax.loglik()),
        "B15": quantile,
        "D15": quantile + ftg.stop_loss(quantile) / (1 - LEVEL),
        "B30": annual_quantile(ftg, 4e4),
        "C30": annual_quantile(lomax, 2e10),
    }
    book = Calculated((Path(__file__).parents[1] / "released/version_1/workbook.xlsx").read_bytes())
    assert {cell: book[f"Results!{cell}"] for cell in derived} == pytest.approx(derived, rel=1e-5)
    assert book["Results!E15"] == "infinite"
