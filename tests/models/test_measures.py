"""Risk measures on samples, on laws with atoms or an infinite mean, and those defined by a function."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import lossreg as lr
from models.cases import CASES
from models.oracle import mp


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.mark.parametrize("n", [7, 10, 100, 1000, 4000])
def test_an_empirical_quantile_is_not_thrown_off_by_rounding(n):
    ranks = np.arange(1, n + 1)
    model = lr.empirical(ranks[::-1])
    assert np.array_equal(model.value_at_risk(ranks / n), ranks)
    assert np.array_equal(model.value_at_risk((ranks[:-1] + 1e-6) / n), ranks[1:])
    assert np.array_equal(model.isf(ranks[:-1] / n), n - ranks[:-1])


@pytest.mark.parametrize("seed", range(4))
def test_a_sample_with_ties_against_exact_fractions(seed):
    values = sorted(np.random.default_rng(seed).integers(-5, 30, 40).tolist())
    model = lr.empirical(values)
    for q in (Fraction(1, 10), Fraction(33, 100), Fraction(3, 4)):
        rank = math.ceil(40 * q)
        var, top = values[rank - 1], values[35]
        tail = np.array([x for x in values if x > var])
        assert model.tvar(float(q)) == close(float(((rank - 40 * q) * var + sum(values[rank:])) / (40 - 40 * q)))
        assert model.tce(float(q)) == close(tail.mean())
        assert model.tsd(float(q), 2) == close(tail.mean() + 2 * tail.std())
        assert model.ltsd(float(q), 0.9, 2) == close(tail[tail <= top].mean() + 2 * tail[tail <= top].std())
    x = np.array(values)
    assert model.lev([-2, 7.5, 99]) == close([np.minimum(x, limit).mean() for limit in (-2, 7.5, 99)])
    assert model.layer(3.5, 10) == close(np.clip(x - 3.5, 0, 10).mean())
    assert model.mean_excess(9) == close(x[x > 9].mean() - 9)
    assert [model.skew(), model.kurtosis()] == close([stats.skew(x), stats.kurtosis(x)])
    assert model.weighted(lambda x: np.exp(x / 9)) == close(np.average(x, weights=np.exp(x / 9)))
    assert model.risk("proportional_hazard", 0.5) == close(-np.diff(np.sqrt(np.arange(40, -1, -1) / 40)) @ x)


@pytest.mark.parametrize("name", CASES)
def test_one_level_of_tvar_is_that_of_an_array(name):
    model = lr.model(name, *CASES[name][0])
    assert [model.tvar(0.0), model.tvar(0.97)] == pytest.approx(model.tvar([0, 0.97]), rel=1e-12)
    assert type(model.tvar(np.float64(0.5))) is float


def test_one_level_of_tvar_overflows_without_a_warning():
    assert lr.model("lognormal(0, 50)").tvar(0.5) == np.inf
    assert np.geterr()["over"] == "warn"


def test_the_top_atom_has_a_tvar_but_no_tce():
    model = lr.empirical([1, 2, 5, 5])
    assert model.tvar(0.8) == 5
    with pytest.raises(lr.LossregError, match="TVaR is defined there"):
        model.tce(0.8)


def test_a_level_on_a_step_of_the_cdf_stays_on_its_atom():
    for model in map(lr.model, ("poisson(4)", "binomial(20, 0.5)", "negative_binomial(5, 2)")):
        k = np.arange(16.0)
        assert np.array_equal(model.ppf(model.cdf(k)), k) and np.array_equal(model.isf(model.sf(k)), k)
    mixed = lr.model("tweedie(1, 30, 1.5)")
    assert mixed.ppf(mixed.cdf(0)) == 0


def test_tvar_and_tce_differ_on_an_atom():
    model, none = lr.model("tweedie", mu=3, phi=8, power=1.5), math.exp(-math.sqrt(3) / 4)
    assert model.value_at_risk(0.5) == 0
    assert [model.pdf(0), model.tvar(0.5), model.tce(0.5)] == close([none, 6, 3 / (1 - none)])


@pytest.mark.parametrize(
    "text", ["pareto(1, 5)", "lomax(0.4, 2)", "gpd(1, 1)", "gcr_t(1, 1, 0.5, 2)", "ftg(-1, 2, 0)", "burr(0.5, 2, 1)"]
)
def test_an_infinite_mean_leaves_only_layers_finite(text):
    for model in (lr.model(text), lr.model(text).truncate(9).scale(2).shift(1).payment(3)):
        diverging = [model.mean(), model.var(), model.std(), model.skew(), model.kurtosis(), model.tvar(0.9)]
        diverging += [model.tce(0), model.tsd(0.5, 0), model.tail_variance(0.5), model.mean_excess(1e3)]
        diverging += [model.lev(np.inf), model.layer(1e300, np.inf), model.ltce(0.5, 1), model.moment(1)]
        diverging += [model.risk("wang", 0.1), model.risk("proportional_hazard", 1), model.distorted(np.sqrt)]
        assert set(diverging) == {math.inf}
        assert model.ppf(0.5) < model.ltce(0.5, 0.999) < model.ltsd(0.5, 0.999, 1) < math.inf


def test_layers_of_a_pareto_law_with_no_mean():
    model = lr.model("pareto", shape=1, scale=5)
    assert model.layer(10, [1e-12, 90, 1e300]) == close([5e-13, 5 * math.log(10), 5 * 299 * math.log(10)])
    assert model.ltce(0.9, 0.999) == close(5 * math.log(100) / 0.099)
    assert model.lev(1e250) == close(5 + 5 * math.log(2e249))


@pytest.mark.parametrize("attachment", [0, 3, 700, 1400])
def test_layers_of_every_width_at_every_height(attachment):
    width = np.array([0, 1e-200, 1e-13, 1e-6, 0.01, 2, 1e9, np.inf])
    expected = [float(-2 * mp.exp(-attachment / 2) * mp.expm1(-mp.mpf(w) / 2)) for w in width]
    assert lr.model("exponential(2)").layer(attachment, width) == pytest.approx(expected, rel=1e-11, abs=1e-310)


def test_ranges_far_from_the_bulk_are_not_refused():
    assert lr.model("bs(0.0015, 240)").layer([0, 1e6], 1).tolist() == [1, 0]
    assert lr.model("inverse_gamma(3, 2e5)").lev(1e-5) == close(1e-5)
    assert lr.model("normal(1e6, 1)").ltce(0, 0.5) == close(1e6 - math.sqrt(2 / math.pi), 1e-14)
    assert lr.model("normal(0, 1)").lev(10) == close(float(10 * mp.ncdf(-10) - mp.npdf(10)))
    assert lr.model("pareto(3, 7)").ltce(0, 1e-30) == 7


def test_a_deviation_whose_variance_overflows():
    assert lr.model("gamma", shape=4, scale=1e200).std() == close(2e200)
    assert lr.model("exponential(1e-200)").tsd(0.5, 1) == close((2 + math.log(2)) * 1e-200)


@pytest.mark.parametrize("lam", [-1.5, 0.3, 3])
def test_wang_moves_a_normal_score(lam):
    assert lr.model("normal(-1934, 0.25)").risk("wang", lam) == close(-1934 + 0.25 * lam, 1e-13)
    assert lr.model("lognormal(1, 2)").risk("wang", lam) == close(math.exp(3 + 2 * lam))
    count = stats.poisson(3)
    assert lr.model("poisson(3)").risk("wang", lam) == close(
        stats.norm.sf(stats.norm.isf(count.sf(range(90))) - lam).sum()
    )


@pytest.mark.parametrize("r", [0.05, 0.5, 1])
def test_proportional_hazard_scales_the_hazard(r):
    assert lr.model("weibull(0.5, 3)").risk("proportional_hazard", r) == close(6 / r**2)
    assert lr.model("lomax(21, 3)").risk("proportional_hazard", r) == close(3 / (21 * r - 1))
    assert lr.model("gpd(-0.5, 1)").risk("proportional_hazard", r) == close(2 / (2 * r + 1))
    assert lr.model("lomax(1, 3)").scale(2).risk("proportional_hazard", r) == math.inf
    layer = lr.model("exponential(2)").payment(1, 4)
    assert layer.risk("proportional_hazard", r) == close(2 / r * (math.exp(-r / 2) - math.exp(-2.5 * r)))


@pytest.mark.parametrize("text", ["gamma(2, 3)", "normal(1, 2)", "lomax(2.5, 1)", "poisson(4)", "tweedie(3, 2, 1.5)"])
def test_distortions_that_are_other_measures(text):
    model = lr.model(text)
    assert model.distorted(lambda s: s) == close(model.mean())
    assert model.distorted(lambda s: min(s / 0.05, 1)) == close(model.tvar(0.95))


@pytest.mark.parametrize("text", ["gamma(0.01, 1)", "weibull(0.05, 1)", "normal(1, 2)", "lomax(0.3, 1)", "poisson(4)"])
def test_distortions_that_ignore_the_far_tail(text):
    model = lr.model(text)
    assert [model.distorted(lambda s, q=q: s > 1 - q) for q in (0.3, 0.99)] == close(model.ppf([0.3, 0.99]))
    low, high = model.ppf([0.9, 0.99])
    between = low + (model.layer(low, high - low) - 0.01 * (high - low)) / 0.09
    assert model.distorted(lambda s: np.clip((s - 0.01) / 0.09, 0, 1)) == close(between)


def test_a_distortion_that_weighs_probabilities_below_the_floats():
    assert lr.model("exponential(1)").distorted(lambda s: s**0.01) == close(100)
    assert lr.model("negative_binomial(1, 1)").distorted(lambda s: s**0.01) == close(1 / (2**0.01 - 1))
    assert lr.model("lomax(2, 1)").distorted(np.sqrt) == math.inf
    with pytest.raises(lr.AccuracyError, match="has not fallen to zero"):
        lr.model("exponential(1)").distorted(lambda s: 1 / (1 - np.log(s)) ** 2)


def test_a_step_in_g_at_a_step_of_a_sample():
    sample = lr.empirical([1, 2, 3, 4])
    assert [sample.distorted(lambda s: s > 0.25), sample.distorted(lambda s: s >= 0.25)] == [3, 4]


def test_the_dual_power_distortion_is_the_mean_of_a_maximum():
    assert lr.model("exponential(1)").distorted(lambda s: 1 - (1 - s) ** 3) == close(1 + 1 / 2 + 1 / 3)


def test_weighted_measures():
    assert lr.model("gamma(2, 3)").weighted(np.exp) == close(1)
    assert lr.model("normal(1, 2)").weighted(lambda x: math.exp(x / 2)) == close(3)
    assert lr.model("poisson(4)").weighted(lambda x: 2.0**x) == close(8)
    assert lr.model("lognormal(0, 1)").weighted(lambda x: x) == close(math.exp(1.5))
    assert lr.model("exponential(2)").weighted(lambda x: x > 5) == close(7)
    assert lr.model("lomax(1.5, 1)").weighted(lambda x: x) == math.inf


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.distorted(lambda s: 1 - s), "must rise"),
        (lambda m: m.distorted(0.5), "must be a function"),
        (lambda m: m.weighted(lambda x: x - 1), "must not be negative"),
        (lambda m: m.weighted(np.exp), "infinite|does not exist|did not settle"),
        (lambda m: m.weighted(lambda x: 0 * x), "does not exist"),
    ],
)
def test_functions_that_define_no_measure(call, message):
    with pytest.raises(lr.LossregError, match=message):
        call(lr.model("lognormal(0, 1)"))


def test_many_limits_on_a_large_sample():
    x = np.random.default_rng(0).lognormal(size=50_000)
    limits = np.tile(np.geomspace(100, 0.001, 300), 2)
    assert lr.empirical(x).lev(limits) == close([np.minimum(x, limit).mean() for limit in limits])
