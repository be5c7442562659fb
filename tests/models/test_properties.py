"""What must hold for any parameters, tried at seeded random ones."""

import copy
import math
import pickle

import numpy as np
import pytest

import lossreg as lr
from models.cases import CASES

LEVELS = np.array([1e-200, 1e-12, 1e-3, 0.2, 0.5, 0.8, 0.999, 1 - 1e-12])
POINTS = np.array([-np.inf, -1e300, -1, 0, 1e-300, 1e-30, 1e-3, 1, 7, 1e4, 1e12, 1e30, 1e100, np.inf])

# The power of the currency unit that each parameter carries.
UNITS = {"beta": 1, "threshold": 1, "scale": 1, "rate": -1, "lam": 1}
OWN_UNITS = {"ftg": {"sigma": 1, "theta": -1}, "normal": {"mu": 1, "sigma": 1}, "inverse_gaussian": {"mu": 1}}
WITHOUT_SCALE = ("loggamma", "beta", "mbbefd")


def random_model(name, seed):
    """Within a factor of four or so of the family's everyday case."""
    rng, values = np.random.default_rng([seed, *name.encode()]), []
    for parameter, usual in zip(lr.family(name).parameters, CASES[name][0], strict=True):
        if math.isfinite(parameter.upper):
            values.append(parameter.lower + (parameter.upper - parameter.lower) * rng.uniform(0.05, 0.95))
        else:
            value = usual * math.exp(rng.uniform(-1.5, 1.5))
            values.append(round(value) if parameter.integer else value)
    return lr.model(name, *values)


@pytest.fixture(params=[(name, seed) for name in CASES for seed in range(2)], ids=str)
def model(request):
    return random_model(*request.param)


def rises(values):
    return np.all(values[1:] >= values[:-1])


def test_tails_are_monotone_and_add_to_one(model):
    x = np.unique([*POINTS, *model.ppf(np.linspace(0.01, 0.99, 30))])
    assert rises(model.cdf(x)) and rises(-model.sf(x)) and rises(model.logcdf(x)) and rises(-model.logsf(x))
    assert model.cdf(x) + model.sf(x) == pytest.approx(1, abs=1e-12)
    assert model.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert np.all(model.pdf(x) >= 0) and np.all(model.hazard(x) >= 0)


def test_quantiles_invert_the_tails(model):
    x, y = model.ppf(LEVELS), model.isf(LEVELS)
    assert rises(x) and rises(-y)
    assert model.ppf([0, 1]).tolist() == list(model.support) == model.isf([1, 0]).tolist()
    step = 1e-10 * np.abs(x) + 1e-300
    assert np.all((model.cdf(x - step) <= LEVELS * (1 + 1e-14)) & (model.cdf(x + step) >= LEVELS * (1 - 1e-14)))
    step = 1e-10 * np.abs(y) + 1e-300
    assert np.all((model.sf(y - step) >= LEVELS * (1 - 1e-14)) & (model.sf(y + step) <= LEVELS * (1 + 1e-14)))


def test_risk_measures_are_in_order(model):
    q = np.array([0.05, 0.5, 0.9, 0.99])
    q = q[model.ppf(q) < model.support[1]]  # nothing lies above a total loss
    var, tvar, tce = model.value_at_risk(q), model.tvar(q), model.tce(q)
    assert rises(tvar) and np.all(var < tvar) and np.all(model.mean() <= tvar * (1 + 1e-13))
    assert np.all(tvar <= tce * (1 + 1e-13)) and np.all(tce <= model.tsd(q, 0.5))
    if model.support[0] >= 0:
        assert model.lev(var) + model.layer(var, np.inf) == pytest.approx(model.mean(), rel=1e-10)


def test_many_levels_at_once_agree_with_one_at_a_time(model):
    q = np.sort(np.random.default_rng(0).uniform(0.6, 0.9999, 600))
    for measure in (model.tvar, model.ppf):
        assert measure(q)[[0, 17, 300, -1]] == pytest.approx([measure(v) for v in q[[0, 17, 300, -1]]], rel=1e-11)


def test_text_and_pickle_give_the_model_back(model):
    for same in (lr.model(str(model)), lr.model(f" {model} ".upper()), pickle.loads(pickle.dumps(model))):
        assert same == model and hash(same) == hash(model) and same.params == model.params
    assert copy.deepcopy(model).sf(1.5) == model.sf(1.5)


@pytest.mark.parametrize("factor", [2.0**-300, 1e9])
@pytest.mark.parametrize("name", [name for name in CASES if not lr.family(name).discrete])
def test_a_change_of_currency_changes_nothing_else(name, factor):
    model, units = random_model(name, 2), UNITS | OWN_UNITS.get(name, {})
    params = {key: value * factor ** units.get(key, 0) for key, value in model.params.items()}
    if name.endswith("lognormal"):
        params["mu"] += math.log(factor)
    if name == "tweedie":
        params |= {"mu": params["mu"] * factor, "phi": params["phi"] * factor ** (2 - params["power"])}

    def amounts(m):
        return np.array([m.ppf(0.7), m.tvar(0.99), m.tsd(0.9, 1), m.std(), m.lev(m.ppf(0.9)), m.mode()])

    expected = factor * amounts(model)
    for rescaled in [model.scale(factor), *([] if name in WITHOUT_SCALE else [lr.model(name, **params)])]:
        assert amounts(rescaled) == pytest.approx(expected, rel=1e-10, abs=0)
        assert rescaled.kurtosis() == pytest.approx(model.kurtosis(), rel=1e-9)


@pytest.mark.parametrize(("name", "values"), [(name, values) for name in CASES for values in CASES[name]], ids=str)
def test_draws_are_seeded_and_follow_the_cdf(name, values):
    model, size = lr.model(name, *values), 4000
    draws, x = model.rvs(size, seed=1), model.ppf([0.02, 0.2, 0.5, 0.8, 0.98])
    x = x[(x == 0) & (model.cdf(0) > 0) | (np.abs(x) > 1e-300)]
    expected = model.cdf(x)
    assert np.all(
        np.abs((draws[:, None] <= x).mean(axis=0) - expected) <= 4.5 * np.sqrt(expected * (1 - expected) / size) + 1e-3
    )
    assert np.array_equal(model.rvs((2, 3), seed=5), model.rvs(6, np.random.default_rng(5)).reshape(2, 3))
    assert model.rvs(0).shape == (0,)


def test_arguments_broadcast_and_a_scalar_gives_a_float():
    model = lr.model("weibull(0.7, 3)")
    table = model.ltsd([[0.1], [0.2]], [0.5, 0.9, 1], 2)
    assert table.shape == (2, 3) and table[1, 2] == pytest.approx(model.tsd(0.2, 2), rel=1e-13)
    assert {type(model.tvar(q)) for q in (0, 0.5, np.float32(0.5), np.array(0.5))} == {float}
    for measure in ("pdf", "logsf", "hazard", "ppf", "tvar", "tce", "tail_variance", "lev", "mean_excess", "wang"):
        assert model.risk(measure, np.empty((0, 2))).shape == (0, 2)


def test_a_model_is_immutable():
    model = lr.model("gamma", shape=2, scale=4)
    with pytest.raises(AttributeError):
        model.shape = 3
    with pytest.raises(TypeError):
        model.params["shape"] = 3
    assert model == lr.model("gamma(2, 0.25)") != lr.model("gamma(2, 0.26)")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda m: m.tvar(1), r"q=1.0 is out of range: it needs 0 <= q < 1"),
        (lambda m: m.ppf([0.5, -0.1]), "q=-0.1 is out of range"),
        (lambda m: m.cdf(math.nan), "x=nan"),
        (lambda m: m.cdf([1, "2"]), "position 1 holds '2'"),
        (lambda m: m.tsd(0.9, -1), "loading=-1"),
        (lambda m: m.ltce(0.9, 0.5), "q=0.9 must be less than p=0.5"),
        (lambda m: m.layer([1, 2], [1, 2, 3]), "do not broadcast"),
        (lambda m: m.layer(1, -2), "width=-2"),
        (lambda m: m.rvs(2.5), "whole number"),
        (lambda m: m.rvs((10**6, 10**6)), "size="),
        (lambda m: m.rvs(3, seed="x"), "seed='x'"),
        (lambda m: m.risk("tvra", 0.9), "Did you mean 'tvar'"),
        (lambda m: m.risk("tsd", 0.9), r"tsd takes q and loading; got 1"),
        (lambda m: m.risk("proportional_hazard", 1.5), "r=1.5"),
        (lambda m: m.canonical(), "not an exponential dispersion model"),
        (lambda m: lr.model("lognormal", mu=0, sigma=0), "lognormal: sigma=0.0 is out of range: it needs 0 < sigma"),
        (lambda m: lr.model("binomial", n=math.inf, p=0.5), "n=inf"),
        (lambda m: lr.model("gamma", shape=1, rate=1, scale=1), "not both"),
        (lambda m: lr.model("ftg", alpha=1, sigma=1, theta=0), "theta=0 needs alpha < 0"),
        (lambda m: lr.model("ftg", alpha=0, sigma=0, theta=1), "sigma=0 needs alpha > 0"),
        (lambda m: lr.model("ftg", alpha=1, sigma=1, theta=2, rho=3), "must equal sigma"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(lr.LossregError, match=message):
        call(lr.model("lognormal(0, 1)"))
