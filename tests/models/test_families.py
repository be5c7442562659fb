"""Every registered family against mpmath, from tails of 1e-300 and beyond on one side to the same on the other."""

import math

import numpy as np
import pytest

import lossreg as lr
from lossreg._plugins.registry import lookup
from models.audit import faults
from models.cases import CASES
from models.oracle import mp
from models.references import REFERENCES, reference

MIXED = ("tweedie", "mbbefd")


def test_every_built_in_family_has_a_reference_and_cases():
    built_in = {name for name in lr.families() if "lossreg_families" in lookup(name)[0].source}
    assert built_in == set(REFERENCES) == set(CASES)


@pytest.mark.parametrize(("name", "values"), [(name, values) for name in CASES for values in CASES[name]], ids=str)
def test_family_against_the_oracle(name, values):
    model = lr.model(name, *values)
    assert faults(model, reference(model)) == []


def test_the_oracle_notices_a_parameter_that_is_off_in_its_ninth_digit():
    assert len(faults(lr.model("gamma", 2, 1 + 1e-9), reference(lr.model("gamma", 2, 1)))) > 50


@pytest.mark.parametrize("xi", [-0.3, -0.5953, -1, -2.5])
def test_bounded_pareto_up_to_its_end(xi):
    model, scale = lr.model("gpd", xi=xi, scale=2.275), mp.mpf(2.275)
    for x in model.support[1] * (1 - np.array([0.5, 1e-4, 1e-9, 1e-14])):
        room = scale + mp.mpf(xi) * x
        sf = (room / scale) ** (-1 / mp.mpf(xi))
        got = [model.sf(x), model.pdf(x), model.hazard(x), model.mean_excess(x)]
        assert got == pytest.approx([float(v) for v in (sf, sf / room, 1 / room, room / (1 - xi))], rel=1e-11, abs=0)
    assert model.pdf(model.support[1]) == (0 if xi > -1 else pytest.approx(1 / 2.275) if xi == -1 else math.inf)


def test_ranges_that_end_at_a_pole_of_the_density():
    # With xi = -3, X = (1 - U^3) / 3 for a uniform U, and X > VaR(q) is U < 1 - q.
    model, q = lr.model("gpd", xi=-3, scale=1), np.array([0.1, 0.5, 0.9])
    assert model.tail_variance(q) == pytest.approx((1 - q) ** 6 * (1 / 7 - 1 / 16) / 9, rel=1e-10, abs=0)
    assert model.layer(0.3333, 1e-4) == pytest.approx((1 - 3 * 0.3333) ** (4 / 3) / 4, rel=1e-10, abs=0)
    assert model.tsd(0.999, 2) == pytest.approx((1 - 1e-9 / 4 + 2e-9 * math.sqrt(1 / 7 - 1 / 16)) / 3, rel=1e-13)


@pytest.mark.parametrize("k", [200, 1e4, 1e9, 1e14])
def test_counts_far_beyond_underflow(k):
    # At size 2, P(k) = (k + 1) p^k q^2 and P(X > k) = p^(k + 1) (1 + (k + 1) q).
    model, p, q = lr.model("negative_binomial", mu=3, size=2), 0.6, 0.4
    assert model.logsf(k) == pytest.approx((k + 1) * math.log(p) + math.log1p((k + 1) * q), rel=1e-12)
    assert model.hazard(k) == pytest.approx((k + 1) * q * q / (1 + k * q), rel=1e-12)
    assert model.mean_excess(k) == pytest.approx((1 + p / (1 + (k + 1) * q)) / q, rel=1e-11)


@pytest.mark.parametrize(
    ("text", "x", "hazard"),
    [
        ("normal(0, 2)", 1e200, 2.5e199),
        ("gamma(3, 50)", 1e308, 50),
        ("bs(0.001, 1)", 1e305, 5e5),
        ("inverse_gaussian(2, 3)", 1e30, 0.375),
        ("ftg(-2, 1, 0.25)", 1e30, 0.25),
        ("lognormal(0, 0.01)", math.exp(600), 600e4 * (1 + 1 / 6e4**2) / math.exp(600)),
    ],
)
def test_hazard_where_the_log_tail_has_no_digits_left(text, x, hazard):
    assert lr.model(text).hazard(x) == pytest.approx(hazard, rel=1e-10, abs=0)


def test_weibull_mean_excess_where_its_cumulative_hazard_overflows():
    assert lr.model("weibull(4, 1)").mean_excess(1e100) == pytest.approx(0.25e-300, rel=1e-11, abs=0)


@pytest.mark.parametrize("name", ["poisson", "negative_binomial", "binomial", "tweedie"])
def test_an_atom_at_zero_makes_negative_moments_infinite(name):
    assert lr.model(name, *CASES[name][0]).moment([-0.5, -2]).tolist() == [math.inf] * 2


@pytest.mark.parametrize("name", [name for name in CASES if name != "normal" and not lr.family(name).discrete])
def test_fractional_and_negative_moments(name):
    model = lr.model(name, *CASES[name][0])
    for k in (1.5,) if name == "tweedie" else (-0.3, 1.5):
        nodes = reference(model).nodes(model.ppf([0.3, 0.9]), (k, k))
        assert model.moment(k) == pytest.approx(sum(w * x**k for x, w in nodes) / sum(w for _, w in nodes), rel=1e-10)


@pytest.mark.parametrize("name", [name for name in CASES if name not in MIXED and not lr.family(name).discrete])
def test_mode_is_where_the_density_turns(name):
    model = lr.model(name, *CASES[name][0])
    mode, density = mp.mpf(model.mode()), reference(model).density
    step = 1e-9 * (mode or 1)
    if mode == model.support[0]:
        assert density(mode + step) > density(mode + 2 * step)
    else:
        assert density(mode - step) < density(mode) > density(mode + step)
    assert model.pdf(float(mode)) >= model.pdf(model.ppf(np.linspace(0.001, 0.999, 200))).max()


@pytest.mark.parametrize(
    ("text", "mode"),
    [("poisson(4.6)", 4), ("binomial(10, 0.3)", 3), ("negative_binomial(6, 2.5)", 3), ("tweedie(3, 2, 1.5)", 0)],
)
def test_mode_is_the_likeliest_atom(text, mode):
    assert lr.model(text).mode() == mode


@pytest.mark.parametrize(("p", "value"), [(0, 0), (1, 7)])
def test_a_certain_binomial_is_a_constant(p, value):
    model = lr.model("binomial", n=7, p=p)
    assert [model.mean(), model.ppf(0.3), model.tvar(0.9), model.var(), model.pdf(value)] == [value] * 3 + [0, 1]
    with pytest.raises(lr.LossregError, match="constant"):
        model.skew()


def test_tweedie_with_probability_below_the_least_float():
    """Near power 2 each loss is gamma of a tiny shape, so E[X^(1/2)] is a series over the count."""
    mu, phi, power = mp.mpf(700), 1500, mp.mpf(1.995)
    rate, shape = mu ** (2 - power) / (phi * (2 - power)), (2 - power) / (power - 1)
    terms = (mp.exp(-rate) * rate**j / mp.factorial(j) * mp.rf(j * shape, 0.5) for j in range(1, 40))
    expected = sum(terms) * mp.sqrt(mu / (rate * shape))
    assert lr.model("tweedie", 700, 1500, 1.995).moment(0.5) == pytest.approx(float(expected), rel=1e-10)
