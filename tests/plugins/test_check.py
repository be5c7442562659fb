"""The conformance check passes every built-in family, and catches each kind of broken plugin."""

import math

import numpy as np
import pytest

import lossreg as lr
from models.cases import CASES
from plugins.examples import POWER_LAW, POWER_LAW_HOOKS, RAYLEIGH_HOOKS, plugin, rayleigh, registered

PDF, CDF = RAYLEIGH_HOOKS["pdf"], RAYLEIGH_HOOKS["cdf"]
OFF = 1.0001


def ppf(q, params):
    return params["scale"] * np.sqrt(-2 * np.log1p(-q))


@pytest.mark.parametrize("name", CASES)
def test_every_built_in_family_passes(name):
    assert lr.check_plugin(name) is None


def test_sound_plugins_pass():
    with registered(rayleigh(ppf=ppf), plugin(POWER_LAW, **POWER_LAW_HOOKS)):
        assert lr.check_plugin("rayleigh") is lr.check_plugin("power_law(3, 1e6)") is None


POLE = lr.Family("pole", [lr.Parameter("b", lower=0)], support=(0, 1000))
POLE_HOOKS = {
    "pdf": lambda x, params: params["b"] * (1 - x / 1000) ** (params["b"] - 1) / 1000,
    "cdf": lambda x, params: 1 - (1 - x / 1000) ** params["b"],
}


@pytest.mark.parametrize("hooks", [["pdf"], ["pdf", "cdf"]], ids=str)
def test_a_density_that_is_infinite_at_an_end_passes(hooks):
    with registered(plugin(POLE, **{name: POLE_HOOKS[name] for name in hooks})):
        assert lr.check_plugin("pole(0.15)") is None
        assert lr.model("pole(0.15)").mean() == pytest.approx(1000 / 1.15, rel=1e-9)


@pytest.mark.parametrize(
    "text", ["beta(0.05, 0.05)", "gpd(-3, 1)", "gamma(0.01, 1)", "loggamma(0.1, 3)", "tweedie(20, 2, 1.003)"]
)
def test_built_in_poles_and_clusters_pass(text):
    assert lr.check_plugin(text) is None


def test_a_wrong_density_with_a_pole_is_still_caught():
    wrong = plugin(POLE, pdf=lambda x, params: OFF * POLE_HOOKS["pdf"](x, params))
    with registered(wrong), pytest.raises(lr.LossregError, match=r"integral gives 1\.0001"):
        lr.check_plugin("pole(0.15)")


@pytest.mark.parametrize(
    ("hooks", "message"),
    [
        ({"pdf": lambda x, params: OFF * PDF(x, params)}, "integral gives 1.0001"),
        ({"pdf": lambda x, params: PDF(x, params) * np.where(x < params["scale"], -1, 1)}, "negative or NaN"),
        ({"pdf": lambda x: x.exp()}, "pdf hook of rayleigh failed: AttributeError"),
        ({"logpdf": lambda x, params: np.log(PDF(x / OFF, params) / OFF)}, "The pdf hook gives"),
        ({"support": lambda params: (params["scale"], np.inf)}, "quantiles must be|integral gives"),
        ({"cdf": lambda x, params: CDF(OFF * x, params)}, "The cdf hook gives"),
        ({"sf": CDF}, "quantiles must be|The sf hook gives"),
        ({"logsf": lambda x, params: -OFF * (x / params["scale"]) ** 2 / 2}, "logsf hook gives"),
        ({"ppf": lambda q, params: OFF * ppf(q, params)}, "The ppf hook gives"),
        ({"isf": ppf}, "The isf hook gives"),
        ({"hazard": lambda x, params: x / params["scale"]}, "hook hazard gives"),
        ({"mean_excess": lambda x, params: params["scale"] ** 2 / x}, "hook mean_excess gives"),
        ({"moment": lambda k, params: params["scale"] ** k * math.gamma(1 + k / 2)}, "hook moment gives"),
        ({"stats": lambda params: [params["scale"] * math.sqrt(math.pi / 2), 1.0]}, r"stats \(var\) gives"),
        ({"mode": lambda params: 1.1 * params["scale"]}, "mode hook"),
        ({"tail": lambda: "light"}, "wrong kind of thing"),
        ({"tail": lambda: lr.Tail("power", 3)}, "tail hook declares"),
        ({"risk": lambda measure, args, params: ppf(args[0], params) if measure == "tvar" else None}, r"\(tvar\)"),
        ({"canonical": lambda: lr.CanonicalForm(1.0, 1.0, np.exp, np.exp)}, "canonical hook"),
        ({"rvs": lambda size, rng, params: rng.rayleigh(1.1 * params["scale"], size)}, "rvs hook's draws"),
        ({"rvs": lambda rng: rng.random(3)}, "rvs hook gave shape"),
        ({"fit": lambda data: {"scale": data.exact.mean(data.exact.x)}}, "less likely than the truth"),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_each_kind_of_fault_is_caught(hooks, message):
    with registered(rayleigh(**hooks)), pytest.raises(lr.LossregError, match=message):
        lr.check_plugin("rayleigh(2.6)")
