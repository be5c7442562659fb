"""scipy's distributions as plugins."""

import math

import pytest
from scipy import stats

import lossreg as lr
from plugins.examples import registered


def figures(model):
    x = model.isf(1e-30)
    return [x, model.logsf(10 * x), model.ppf(1e-12), model.mean(), model.tvar(0.999), model.lev(model.ppf(0.5))]


@pytest.mark.parametrize(
    ("law", "text", "same"),
    [
        (stats.fisk, "fisk(c=2.5, scale=300)", "loglogistic(2.5, 300)"),
        (stats.lognorm, "lognorm(2)", "lognormal(0, 2)"),
        (stats.norm, "norm(loc=5, scale=2)", "normal(5, 2)"),
        (stats.gamma, "scipy_gamma(0.4, 10)", "gamma(0.4, 0.1)"),
        (stats.pareto, "scipy_pareto(0.9, 7)", "pareto(0.9, 7)"),
        (stats.nbinom, "nbinom(2.5, 0.2)", "negative_binomial(10, 2.5)"),
        (stats.weibull_min(0.6, loc=3), "weibull_min()", "shift(weibull(0.6, 1), 3)"),
    ],
)
def test_it_agrees_with_the_built_in_law_far_into_the_tail(law, text, same):
    with registered(lr.from_scipy(law)):
        assert figures(lr.model(text)) == pytest.approx(figures(lr.model(same)), rel=1e-8)


def test_it_is_fitted_above_a_threshold_and_passes_the_check():
    losses = lr.model("burr(1.5, 2, 3e4)").rvs(300, seed=1)
    with registered(lr.from_scipy(stats.burr12, "singh_maddala")):
        assert lr.fit("singh_maddala", losses, 1e4).loglik == pytest.approx(
            lr.fit("burr", losses, 1e4).loglik, abs=1e-5
        )
        lr.check_plugin("singh_maddala(2, 1.5, 100)")


def test_a_tail_that_scipy_integrates_badly_is_not_believed():
    with registered(lr.from_scipy(stats.norminvgauss)):
        assert lr.model("norminvgauss(1.25, 0.5)").ppf(0.9) == pytest.approx(stats.norminvgauss.ppf(0.9, 1.25, 0.5))


def test_a_subclass_with_a_density_alone():
    class Ramp(stats.rv_continuous):
        def _pdf(self, x):
            return 2 * x

    with registered(lr.from_scipy(Ramp(a=0, b=1), "ramp")):
        assert lr.model("ramp(10)").ppf(0.5) == pytest.approx(10 * math.sqrt(0.5))


def test_shapes_that_do_not_go_together_are_refused():
    with registered(lr.from_scipy(stats.truncnorm)), pytest.raises(lr.LossregError, match="does not take a=2, b=1"):
        lr.model("truncnorm(2, 1)")


@pytest.mark.parametrize(
    ("law", "message"),
    [("fisk", "takes one of scipy's"), (stats.skellam, "least value"), (stats.fisk(-1), "one valid value")],
)
def test_what_is_no_family_is_refused(law, message):
    with pytest.raises(lr.LossregError, match=message):
        lr.from_scipy(law)
