"""Compounds of any count, against the sum over the count of gamma laws."""

import numpy as np
import pytest
from scipy import special, stats

import lossreg as lr
from plugins.examples import plugin, registered

N = np.arange(3000.0)
CHANCES = {
    "truncate(poisson(2.5), lower=0)": stats.poisson.pmf(N, 2.5) * (N > 0),
    "truncate(poisson(0.001), lower=0)": stats.poisson.pmf(N, 0.001) * (N > 0),
    "truncate(negative_binomial(20, 0.5), lower=0)": stats.nbinom.pmf(N, 0.5, 0.5 / 20.5) * (N > 0),
    "mixture(empirical([0]), poisson(2000), weights=[1, 3])": (N == 0) + 3 * stats.poisson.pmf(N, 2000),
    "empirical([0, 3, 3, 7, 900])": np.bincount([0, 3, 3, 7, 900], minlength=N.size),
    "shift(poisson(4), 2)": stats.poisson.pmf(N - 2, 4),
    "compound(poisson(3), poisson(2))": stats.poisson.pmf(N[:, None], 2 * N[:60]) @ stats.poisson.pmf(N[:60], 3),
}


def check_against_series(count, chances, n=N, levels=(0.001, 0.7, 0.999)):
    model, n, chances = lr.compound(count, "gamma(2, 1)"), n[1:], chances[1:] / chances.sum()
    for level, var, tvar in zip(levels, model.value_at_risk(levels), model.tvar(levels), strict=True):
        below, above = (chances @ special.gammaincc(2 * n, var * factor) for factor in (1 - 1e-6, 1 + 1e-6))
        assert above <= 1 - level and (below > 1 - level or var == 0)
        excess = 2 * n * special.gammaincc(2 * n + 1, var) - var * special.gammaincc(2 * n, var)
        assert tvar == pytest.approx(var + chances @ excess / (1 - level), rel=1e-6)
    return model


@pytest.mark.parametrize("count", CHANCES)
def test_quantiles_and_moments(count):
    model, chances = check_against_series(count, CHANCES[count]), CHANCES[count] / CHANCES[count].sum()
    raw = [chances[1:] @ special.poch(2 * N[1:], k) for k in (1, 2, 3)]
    assert model.moment([1, 2, 3]) == pytest.approx(raw, rel=1e-6)
    variance = raw[1] - raw[0] ** 2
    assert model.skew() == pytest.approx((raw[2] - 3 * raw[0] * variance - raw[0] ** 3) / variance**1.5, rel=1e-6)


def test_a_plugin_with_only_probabilities_can_be_a_count():
    family = lr.Family("log_series", [lr.Parameter("p", 0, 1)], discrete=True, support=(1, np.inf))
    with registered(plugin(family, pdf=lambda x, params: stats.logser.pmf(x, params["p"]))):
        check_against_series("log_series(0.9)", stats.logser.pmf(N, 0.9))


def test_a_plugin_is_asked_for_its_generating_function():
    """A mean of 1e8 is far too many values to sum."""

    def log_pgf(u, order, params):
        return special.gammaln(order + 1) + order * np.log(params["m"]) - (order + 1) * special.log1p(-params["m"] * u)

    def converging(u, order, params):
        return np.where((params["m"] * u).real < 1, log_pgf(u, order, params), np.inf)

    geometric = plugin(
        lr.Family("failures", [lr.Parameter("m", 0)], discrete=True),
        logsf=lambda x, params: -(x + 1) * np.log1p(1 / params["m"]),
        stats=lambda params: (params["m"], params["m"] * (1 + params["m"])),
        tail=lambda: lr.Tail("exponential"),
        log_pgf=converging,
    )
    with registered(geometric):
        var = lr.compound("failures(1e8)", "exponential(1)").value_at_risk(0.999)
    assert var == pytest.approx((1 + 1e8) * np.log(1e3 / (1 + 1e-8)), rel=1e-6)


def test_a_count_with_a_power_tail():
    yule = plugin(
        lr.Family("yule", [lr.Parameter("a", 0)], discrete=True, support=(1, np.inf)),
        logpdf=lambda x, params: np.log(params["a"]) + special.betaln(x, params["a"] + 1),
        logsf=lambda x, params: np.log(x) + special.betaln(x, params["a"] + 1),
        tail=lambda params: lr.Tail("power", params["a"]),
    )
    n = np.arange(100_000.0)
    with registered(yule):
        assert check_against_series("yule(3.5)", stats.yulesimon.pmf(n, 3.5), n, [0.999]).tail().index == 3.5
        with pytest.raises(lr.LossregError, match="finite mean"):
            lr.compound("yule(0.9)", "gamma(2, 1)")


def test_the_lower_tail_of_a_count_that_is_never_zero_keeps_its_digits():
    model, x = lr.compound("shift(negative_binomial(3, 1), 1)", "exponential(1)"), np.geomspace(1e-14, 1, 8)
    assert model.logcdf(x) == pytest.approx(stats.expon.logcdf(x, scale=4), rel=1e-7)


@pytest.mark.parametrize(
    "count", ["shift(poisson(2), 0.5)", "empirical([1, 2.5])", "empirical([-1, 2])", "gamma(2, 1)"]
)
def test_what_is_no_count_is_refused(count):
    with pytest.raises(lr.LossregError, match="whole number"):
        lr.compound(count, "gamma(2, 1)")
