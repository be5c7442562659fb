import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lossreg as lr

FRAUD = np.loadtxt(Path(__file__).parents[1] / "examples" / "external_fraud.csv", skiprows=1)
RECORDED = lr.model("tlognormal", mu=1, sigma=1.2, threshold=3).rvs(300, seed=1)


def test_capital_of_the_external_fraud_losses():
    fit = lr.fit("ftg", FRAUD)
    capital = lr.capital(fit, years=2)
    assert capital.model == lr.compound("poisson(mu=20)", fit.model)
    assert capital.value_at_risk == pytest.approx(10812.06, rel=1e-5)
    assert capital.tvar == pytest.approx(12279.44, rel=1e-5)
    assert capital.expected_loss == pytest.approx(FRAUD.sum() / 2, rel=1e-6)  # the fit matches the sample's mean
    assert capital.unexpected_loss == capital.value_at_risk - capital.expected_loss
    assert fit.model.sf(capital.single_loss_approximation) == pytest.approx(0.001 / 20)
    assert "10812.1" in str(capital)


def test_an_infinite_mean_leaves_the_var_finite():
    capital = lr.capital(lr.fit("lomax", FRAUD), years=2)
    assert capital.value_at_risk == pytest.approx(5.59955e9, rel=1e-4)
    assert capital.tvar == capital.expected_loss == -capital.unexpected_loss == math.inf
    assert capital.simulate(20_000).tvar == math.inf


def test_below_threshold_takes_the_ground_up_law_at_the_rate_of_all_losses():
    fit = lr.fit("tlognormal", RECORDED, threshold=3)
    mu, sigma = fit.params["mu"], fit.params["sigma"]
    rate = 30 / stats.norm.sf(math.log(3), mu, sigma)
    capital = lr.capital(fit, years=10, level=0.99, below_threshold=True)
    assert capital.rate == pytest.approx(rate)
    assert capital.expected_loss == pytest.approx(rate * math.exp(mu + sigma**2 / 2))
    assert capital.value_at_risk > lr.capital(fit, years=10, level=0.99).value_at_risk


def test_each_loss_is_grossed_up_by_its_own_threshold_and_counted_by_its_weight():
    fit = lr.fit("exponential", [2, 3, 7], threshold=[1, 1, 4], weights=[2, 1, 1])
    scale = fit.params["scale"]
    assert lr.capital(fit, years=2).rate == pytest.approx((3 + math.exp(3 / scale)) / 2)
    expected = (3 * math.exp(1 / scale) + math.exp(4 / scale)) / 2
    assert lr.capital(fit, years=2, below_threshold=True).rate == pytest.approx(expected)


def test_a_higher_threshold_on_half_the_book_does_not_lower_its_capital():
    truth = lr.model("lognormal", mu=0, sigma=1)
    fit = lr.fit("lognormal", truth.rvs(40_000, seed=0), threshold=np.tile([1, 4], 20_000))
    assert lr.capital(fit, years=1000).expected_loss == pytest.approx(20 * truth.truncate(1).mean(), rel=0.03)


@pytest.mark.parametrize("family", ["poisson", "tweedie"])
def test_a_threshold_that_hides_nothing_adds_no_losses(family):
    fit = lr.fit(family, [0, 0, 1, 3, 0, 2, 6, 1], threshold=0, fixed={"power": 1.5} if family == "tweedie" else None)
    assert lr.capital(fit, years=2, below_threshold=True).rate == pytest.approx(4)


def test_losses_rarer_than_the_level_need_no_capital():
    capital = lr.Capital("exponential(scale=1)", rate=0.0005)
    assert capital.value_at_risk == capital.error == capital.single_loss_approximation == 0
    assert capital.tvar == pytest.approx(0.5)


def test_simulation_agrees_and_follows_its_seed():
    capital = lr.Capital("lognormal(mu=0, sigma=1)", rate=3, level=0.99)
    simulation = capital.simulate(600_000, seed=1)
    low, high = simulation.interval
    assert low < capital.value_at_risk < high < 1.02 * low
    assert simulation.tvar == pytest.approx(capital.tvar, rel=0.015)
    assert capital.simulate(2000, seed=1) == capital.simulate(2000, seed=1) != capital.simulate(2000, seed=2)


def test_simulation_gives_the_measures_of_its_own_draws():
    capital = lr.Capital("lognormal(mu=0, sigma=1)", rate=3, level=0.99)
    simulation, draws = capital.simulate(5000, seed=3), lr.empirical(capital.model.rvs(5000, seed=3))
    assert simulation.value_at_risk == draws.value_at_risk(0.99)
    assert simulation.tvar == pytest.approx(draws.tvar(0.99))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: lr.capital(fit, years=0), "years=0"),
        (lambda fit: lr.capital(fit, years=2, level=99.9), "level=99.9"),
        (lambda fit: lr.capital(fit.model, years=2), "lossreg.Capital"),
        (lambda fit: lr.capital(fit, years=2, below_threshold=True), "approach='truncate'"),
        (lambda fit: lr.capital(fit, years=2).simulate(1000), "at least 10"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(lr.LossregError, match=message):
        call(lr.fit("gpd", RECORDED, threshold=3))


def test_a_law_that_begins_at_the_threshold_knows_nothing_of_the_losses_below():
    with pytest.raises(lr.LossregError, match="begins at the threshold"):
        lr.capital(lr.fit("pareto", [11, 14, 20, 90], threshold=10), years=2, below_threshold=True)
