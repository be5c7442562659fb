"""Sums of independent amounts, against the families that they equal and a plain FFT."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lossreg as lr
from annual.grid import Grid, poisson

CALLS = {
    "density": lambda m: m.pdf([0.5, 2, 6, 30]),
    "tails": lambda m: [*m.logcdf([0.05, 1, 9]), m.sf(60)],
    "quantiles": lambda m: m.ppf([1e-9, 0.1, 0.6, 0.9999]),
    "moments": lambda m: [m.mean(), m.var(), m.skew(), m.kurtosis(), *m.moment([2, 5])],
    "measures": lambda m: [m.tvar(0.3), m.tce(0.99), m.mean_excess(3), m.lev(4), m.layer(3, 2)],
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize(
    ("total", "same"),
    [
        ("total(gamma(1, 1), gamma(2.5, 1))", "gamma(3.5, 1)"),
        ("total(normal(1, 3), total(normal(2, 4), empirical([2])))", "normal(5, 5)"),
        ("total(poisson(2), poisson(3.5))", "poisson(5.5)"),
        (
            "total(compound(poisson(1), lomax(6, 5)), scale(compound(poisson(2), lomax(6, 2.5)), 2))",
            "compound(poisson(3), lomax(6, 5))",
        ),
    ],
)
def test_every_method_agrees_with_the_law_that_the_total_equals(total, same, call):
    assert CALLS[call](lr.model(total)) == pytest.approx(CALLS[call](lr.model(same)), rel=1e-6, abs=1e-300)


def test_infinite_means_add_as_levy_laws_do():
    total, same = lr.total(["inverse_gamma(0.5, 1)", "inverse_gamma(0.5, 4)"]), stats.levy(scale=18)
    assert total.sf([3, 1e5, 1e20, 1e200]) == pytest.approx(same.sf([3, 1e5, 1e20, 1e200]), rel=1e-7, abs=0)
    assert total.tvar(0.9) == np.inf


def test_atoms_stay_exact_and_a_density_smooths_them():
    assert list(lr.total(["empirical([1, 2])", "empirical([0.1, 0.35])"]).ppf([0.25, 0.26, 0.9])) == [1.1, 1.35, 2.35]
    var, n = lr.total(["poisson(300)", "gamma(2, 100)"]).value_at_risk(0.999), np.arange(600)
    below, above = stats.gamma.sf(var * np.c_[1 - 1e-6, 1 + 1e-6].T - n, 2, scale=0.01) @ stats.poisson.pmf(n, 300)
    assert below > 1e-3 > above


def test_the_error_covers_a_ripple_at_a_spacing_that_is_none_of_the_amounts():
    """The four amounts are all close to multiples of 400.7."""
    amounts = np.array([810, 2410, 5210, 7210])
    cells = {"a": lr.compound("poisson(27)", lr.empirical(amounts)), "b": "compound(poisson(4), exponential(60))"}
    terms = [
        (poisson(27), lambda x: np.mean(amounts > np.asarray(x)[..., None], axis=-1)),
        (poisson(4), stats.expon(0, 60).sf),
    ]
    portfolio, var = lr.Portfolio(cells), Grid(terms, 2**19).quantile(0.999)
    assert abs(portfolio.value_at_risk(0.999) - var) <= portfolio.error(0.999) + 0.02


def test_text_pickle_support_tail_and_draws():
    model = lr.total(["compound(poisson(2), lomax(2.5, 1))", "histogram([1, 2], [1])"])
    assert lr.model(str(model)) == pickle.loads(pickle.dumps(model)) == model
    assert (model.support, model.tail().index) == ((1, np.inf), 2.5)
    assert stats.kstest(model.rvs(300, seed=0), model.cdf).pvalue > 0.01
    assert lr.total(["empirical([3])", "gamma(2, 1)"]).ppf(0.9) == pytest.approx(stats.gamma.ppf(0.9, 2, 3), rel=1e-12)
