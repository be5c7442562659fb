"""A stranger's family under every kind of data, and what its hooks are shown."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import lossreg as lr
from plugins.examples import RAYLEIGH, RAYLEIGH_HOOKS, plugin, rayleigh, registered

RNG = np.random.default_rng(0)
SIZE = RNG.normal(size=80)
LOSSES = stats.rayleigh(scale=50).rvs(80, RNG) * np.exp(0.3 * SIZE)
LOWER = np.floor(LOSSES / 20) * 20
NEW_KINDS = {
    "bands": {"losses": LOWER, "upper": LOWER + 20},
    "ceilings": {"losses": LOSSES, "ceiling": 90},
    "covariates": {"losses": LOSSES, "covariates": {"size": SIZE}},
}


@pytest.mark.parametrize("kind", NEW_KINDS)
def test_a_released_plugin_never_sees_a_new_kind_of_data(kind):
    def fit(data):
        assert data.kinds == {"exact"}
        return {"scale": np.sqrt(data.exact.mean(data.exact.x**2) / 2)}

    def starts(data):
        return [fit(data)]

    with registered(rayleigh(fit=fit, starts=starts, asymptote=lambda data: fit(data) and None)):
        found = lr.fit("rayleigh", **NEW_KINDS[kind])
        same = lr.fit("weibull", **NEW_KINDS[kind], fixed={"shape": 2})
        assert found.loglik == pytest.approx(same.loglik, abs=1e-7)
        assert found.params["scale"] == pytest.approx(same.params["scale"] / np.sqrt(2), rel=1e-4)


def test_a_plugin_is_asked_about_the_kinds_that_it_declares():
    declared = replace(RAYLEIGH, data_kinds=("exact", "bands"))
    with registered(plugin(declared, **RAYLEIGH_HOOKS, fit=lambda data: {"scale": data.bands.n})):
        assert lr.fit("rayleigh", **NEW_KINDS["bands"]).params == {"scale": 80}
        assert lr.fit("rayleigh", **NEW_KINDS["bands"], threshold=20).params != {"scale": 80}


@pytest.mark.parametrize("takes_arrays", [True, False])
def test_exposure_finds_a_strangers_mean(takes_arrays):
    def pdf(x, params):
        mean = params["average"] if takes_arrays else float(params["average"])
        return (mean / (1 + mean)) ** x / (1 + mean)

    exposure = np.resize([0.5, 1, 4], 60)
    counts = stats.geom(1 / (1 + 2 * exposure), loc=-1).rvs(random_state=1)
    mean = optimize.brentq(lambda mean: np.sum((counts - mean * exposure) / (1 + mean * exposure)), 0.1, 10)
    with registered(plugin(lr.Family("geometric", [lr.Parameter("average", 0)], discrete=True), pdf=pdf)):
        assert lr.fit("geometric", counts, exposure=exposure).params["average"] == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"covariates": {"size": SIZE}}], ids=["plain", "covariates"])
@pytest.mark.parametrize(
    ("hooks", "complaint"),
    [
        ({"pdf": lambda x, params: params["scal"] * x}, "pdf hook of rayleigh failed: KeyError: 'scal'"),
        ({"pdf": lambda x, params: x[999]}, "pdf hook of rayleigh failed: IndexError"),
        ({"pdf": lambda x, params: np.ones(3) * x}, "pdf hook of rayleigh failed: ValueError: operands"),
        ({"pdf": lambda x, params: np.ones(3)}, "pdf hook of rayleigh gave shape"),
        ({"cdf": lambda x, params: params.scale}, "cdf hook of rayleigh failed: AttributeError"),
        ({"starts": lambda: [{"scal": 1}]}, "starts hook of rayleigh gave no scale, only scal"),
    ],
)
def test_a_plugins_own_error_is_shown(hooks, complaint, options):
    with registered(rayleigh(**hooks)):
        with pytest.raises(lr.LossregError, match=complaint):
            lr.fit("rayleigh", LOSSES, threshold=10, **options)
        row = lr.compare(LOSSES, ["rayleigh", "weibull"], threshold=10, **options)["rayleigh"]
        assert row.status == "failed"
        assert complaint in row.message
