"""Each family's estimate against an independent likelihood, under each way that losses are recorded."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import lossreg as lr
from fitting import oracle
from fitting.oracle import FRAUD

TRUTHS = {
    "bs": (1.2, 10.0),
    "burr": (0.8, 2.5, 10.0),
    "exponential": (10.0,),
    "ftg": (-0.4, 3.0, 0.02),
    "gamma": (3.0, 0.3),
    "gcr_gg": (2.5, 10.0, 0.5, 1.6),
    "gcr_laplace": (1.5, 10.0, 0.4),
    "gcr_normal": (2.5, 10.0, 0.5),
    "gcr_t": (2.5, 10.0, 0.5, 4.0),
    "gpd": (0.4, 10.0),
    "inverse_gamma": (2.0, 20.0),
    "inverse_gaussian": (10.0, 15.0),
    "loglogistic": (2.0, 10.0),
    "lognormal": (2.0, 1.2),
    "lomax": (1.5, 10.0),
    "normal": (10.0, 2.0),
    "weibull": (0.8, 10.0),
}


def recorded(family, scheme, n=400):
    """Losses from the family's truth, and the options that say how they were recorded."""
    model, rng = lr.model(family, *TRUTHS[family]), np.random.default_rng(1)
    below = {"complete": 0.0, "censored": 0.0, "threshold": 0.15, "per loss": rng.choice([0.01, 0.1, 0.3], n)}[scheme]
    options = {} if np.isscalar(below) and not below else {"threshold": model.ppf(below)}
    if scheme in ("censored", "per loss"):
        options["limit"] = model.ppf(0.97 if scheme == "censored" else rng.choice([0.9, 0.99], n))
    return model.ppf(rng.uniform(below, 1, n)), options


def test_every_family_is_tested_somewhere():
    elsewhere = {"tbs", "tlognormal", "pareto", "tweedie", "poisson", "negative_binomial", "binomial"}
    elsewhere |= {name for name in lr.families() if lr.family(name).group == "extended"}
    assert set(lr.families()) == TRUTHS.keys() | elsewhere


@pytest.mark.parametrize("scheme", ["complete", "censored", "threshold", "per loss"])
@pytest.mark.parametrize("family", TRUTHS)
def test_no_nearby_point_has_a_higher_likelihood(family, scheme):
    losses, options = recorded(family, scheme)
    fit = lr.fit(family, losses, approach="truncate", **options)
    estimate = np.array(list(fit.params.values())[: len(TRUTHS[family])])

    def loglik(params):
        return oracle.loglik(family, params, losses, **options)

    assert fit.loglik == pytest.approx(loglik(estimate), abs=1e-6)
    assert fit.loglik > loglik(TRUTHS[family])
    steps = np.random.default_rng(0).normal(size=(6, estimate.size)) * np.geomspace(1e-4, 1e-2, 6)[:, None]
    assert max(loglik(estimate * (1 + step)) for step in [*steps, *-steps]) < fit.loglik + 1e-7


@pytest.mark.parametrize("family", TRUTHS)
def test_the_currency_unit_does_not_matter(family):
    losses, options = recorded(family, "per loss", 150)
    fit = lr.fit(family, losses, **options)
    for unit in (1e-6, 1e9):
        other = lr.fit(family, losses * unit, **{name: value * unit for name, value in options.items()})
        assert other.status == fit.status
        assert other.loglik + (fit.n - fit.n_censored) * np.log(unit) == pytest.approx(fit.loglik, abs=1e-6)
        assert other.model.value_at_risk(0.99) == pytest.approx(unit * fit.model.value_at_risk(0.99), rel=1e-4)


@pytest.mark.parametrize("family", ["lognormal", "bs", "ftg", "gamma", "gpd", "weibull", "gcr_t", "gcr_laplace"])
def test_weights_are_frequencies(family):
    losses, options = recorded(family, "threshold", 120)
    weights = np.random.default_rng(2).integers(0, 4, losses.size)
    weighted, repeated = (
        lr.fit(family, losses, weights=weights, **options),
        lr.fit(family, losses.repeat(weights), **options),
    )
    assert weighted.n == repeated.n == weights.sum()
    assert (weighted.loglik, weighted.bic) == pytest.approx((repeated.loglik, repeated.bic), abs=1e-7)
    assert weighted.params == pytest.approx(repeated.params, rel=1e-4)


@pytest.mark.parametrize("family", ["lognormal", "bs", "ftg", "gamma", "gpd", "weibull", "burr"])
def test_many_losses_are_all_used(family):
    losses, options = recorded(family, "threshold", 20_000)
    fit = lr.fit(family, losses, approach="truncate", **options)
    best = oracle.simplex(lambda params: oracle.loglik(family, params, losses, **options), TRUTHS[family])[1]
    assert fit.loglik == pytest.approx(best, abs=1e-6)


def test_the_full_tails_gamma_table():
    ftg, lomax = lr.fit("ftg", FRAUD), lr.fit("lomax", FRAUD)
    names = ("alpha", "sigma", "rho")
    assert [ftg.params[name] for name in names] == pytest.approx([-0.196480, 0.651367, 4.29549e-4], rel=3e-6)
    assert [ftg.stderr[name] for name in names] == pytest.approx([0.14994, 0.49077, 4.1353e-4], rel=1e-4)
    assert lomax.params == pytest.approx({"shape": 0.447659, "scale": 1.381871}, abs=1e-6)
    assert (ftg.loglik, lomax.loglik) == pytest.approx((-172.369235, -174.440176), abs=1e-6)
    assert (ftg.model.value_at_risk(0.999), ftg.model.tvar(0.999)) == pytest.approx((3931.305, 5093.536), abs=1e-3)
    assert (ftg.aic, ftg.bic) == pytest.approx((6 + 2 * 172.369235, 3 * np.log(40) + 2 * 172.369235))


@pytest.mark.parametrize("t", [-6.0, 0.0, 3.0, 12.0])
def test_the_truncated_lognormal_matches_two_moments(t):
    y = stats.truncnorm(t, np.inf).ppf((np.arange(3000) + 0.5) / 3000) - t
    fit = lr.fit("tlognormal", 50 * np.exp(y), threshold=50)
    mu, sigma = fit.params["mu"] - np.log(50), fit.params["sigma"]
    law = stats.truncnorm(-mu / sigma, np.inf, mu, sigma)
    assert (law.mean(), law.var()) == pytest.approx((y.mean(), y.var()), rel=1e-8)


@pytest.mark.parametrize(("twin", "family"), [("tbs", "bs"), ("tlognormal", "lognormal")])
def test_a_truncated_twin_is_its_family_above_the_threshold(twin, family):
    losses, options = recorded(family, "threshold")
    whole, cut = lr.fit(family, losses, **options), lr.fit(twin, losses, **options)
    assert cut.params == whole.params | options
    assert (cut.aic, cut.ground_up, cut.message) == (whole.aic, whole.ground_up, "")
    assert cut.model.tvar(0.99) == pytest.approx(whole.model.tvar(0.99))
    assumed = lr.fit(twin, losses)
    assert assumed.params["threshold"] == losses.min()
    assert "smallest loss" in assumed.message


def test_pareto_and_exponential_have_closed_forms_under_censoring():
    losses, limit = np.array([3.0, 4, 7, 12, 30, 90]), 25
    capped = np.minimum(losses, limit)
    pareto = lr.fit("pareto", losses, threshold=2, limit=limit)
    assert pareto.params == pytest.approx({"shape": 4 / np.log(capped / 2).sum(), "scale": 2})
    assert pareto.stderr == {"shape": pytest.approx(pareto.params["shape"] / 2, rel=1e-5), "scale": None}
    assert lr.fit("exponential", losses, threshold=2, limit=limit).params["scale"] == pytest.approx(
        (capped - 2).sum() / 4
    )


def test_shifting_fits_the_excess_and_returns_to_the_original_scale():
    losses = FRAUD + 10
    fit = lr.fit("lognormal", losses, threshold=10, approach="shift")
    assert fit.params == pytest.approx({"mu": np.log(FRAUD).mean(), "sigma": np.log(FRAUD).std()})
    assert fit.ground_up is None
    assert fit.model.logpdf(losses).sum() == pytest.approx(fit.loglik)


def test_the_excess_of_a_full_tails_gamma_is_one_again():
    losses, options = recorded("ftg", "threshold")
    shifted, truncated = lr.fit("ftg", losses, **options), lr.fit("ftg", losses, approach="truncate", **options)
    assert shifted.loglik == pytest.approx(truncated.loglik, abs=1e-7)
    assert shifted.params["sigma"] == pytest.approx(truncated.params["sigma"] + options["threshold"], rel=1e-4)


@pytest.mark.parametrize(
    ("family", "fixed", "params"),
    [
        ("lognormal", {"sigma": 2.0}, lambda mu: (mu, 2.0)),
        ("weibull", {"shape": 0.5}, lambda scale: (0.5, scale)),
        ("weibull", {"scale": 9.0}, lambda shape: (shape, 9.0)),
        ("bs", {"beta": 7.0}, lambda alpha: (alpha, 7.0)),
        ("bs", {"alpha": 2.0}, lambda beta: (2.0, beta)),
        ("gamma", {"scale": 5.0}, lambda shape: (shape, 0.2)),
        ("ftg", {"alpha": 0.0, "rho": 0.1}, lambda sigma: (0.0, sigma, 0.1 / sigma)),
        ("ftg", {"alpha": -1.0, "sigma": 4.0}, lambda theta: (-1.0, 4.0, theta)),
    ],
)
def test_fixed_parameters_are_not_estimated(family, fixed, params):
    losses, options = recorded(family, "threshold", 100)
    fit = lr.fit(family, losses, fixed=fixed, approach="truncate", **options)
    best = oracle.simplex(lambda free: oracle.loglik(family, params(*free), losses, **options), [1.0])[1]
    assert fit.loglik == pytest.approx(best, abs=1e-7)
    assert fit.aic == pytest.approx(2 - 2 * best)
    assert all(fit.stderr.get(name) is None for name in fixed)


def test_with_every_parameter_fixed_only_the_likelihood_is_left():
    fit = lr.fit("lognormal", FRAUD, fixed={"mu": 2, "sigma": 3})
    assert fit.aic == pytest.approx(-2 * oracle.loglik("lognormal", (2, 3), FRAUD))
    assert fit.cov is None


@pytest.mark.parametrize(("family", "shape"), [("gcr_laplace", ()), ("gcr_gg", (0.8,))])
def test_no_kink_is_higher_than_the_estimate(family, shape):
    losses = lr.model(family, 1.5, 10, 0.4, *shape).rvs(25, seed=3)
    fit = lr.fit(family, losses)

    def on_kink(beta):
        def loglik(free):
            alpha, odds, *theta = free
            params = (alpha, beta, odds / (1 + odds), *np.maximum(theta, 0.25))
            return oracle.loglik(family, params, losses)

        return oracle.simplex(loglik, [1.5, 1.0, *shape], 250)[1]

    assert fit.loglik == pytest.approx(max(map(on_kink, losses)), abs=2e-3)
    assert "kink" in fit.message


@pytest.mark.parametrize("seed", [0, 4])
def test_the_crack_fit_takes_the_higher_of_two_maxima(seed):
    losses = lr.model("gcr_t", 1.0, 5, 0.25, 4).rvs(100, seed=seed)

    def from_start(beta, odds):
        def loglik(free):
            return oracle.loglik("gcr_t", (*free[:2], free[2] / (1 + free[2]), free[3]), losses)

        return oracle.simplex(loglik, [1.0, beta, odds, 4])[1]

    heights = from_start(4, 0.1), from_start(12, 10)
    assert abs(heights[0] - heights[1]) > 0.01
    assert lr.fit("gcr_t", losses).loglik == pytest.approx(max(heights), abs=1e-5)


@pytest.mark.parametrize("truth", [(0.3, 0.39, 0.34, 0.66), (2.6, 1.4, 0.44, 0.43)])
def test_very_heavy_tails_and_very_uneven_weights(truth):
    levels = special.expit(np.linspace(-14, 14, 301))
    model, weights = lr.model("gcr_t", *truth), 1e4 * levels * (1 - levels)
    losses = model.ppf(levels)
    assert lr.fit("gcr_t", losses, weights=weights).loglik >= weights @ oracle.LAWS["gcr_t"](*truth).logpdf(losses)


COUNTS = stats.nbinom(2, 0.3).rvs(300, random_state=0)


def test_poisson_with_no_zeros_recorded():
    fit = lr.fit("poisson", COUNTS, threshold=1)
    mean = COUNTS[COUNTS > 0].mean()
    assert fit.params["mu"] == pytest.approx(optimize.brentq(lambda mu: mu / -np.expm1(-mu) - mean, 0.1, 20), rel=1e-7)
    assert (fit.model.pdf(0), fit.n_excluded) == (0, np.sum(COUNTS == 0))


def test_negative_binomial_with_counts_capped():
    def loglik(params):
        law = stats.nbinom(params[1], params[1] / sum(params))
        return np.where(COUNTS >= 8, law.logsf(7), law.logpmf(COUNTS)).sum()

    fit, (params, best) = lr.fit("negative_binomial", COUNTS, limit=8), oracle.simplex(loglik, [4.0, 2.0])
    assert fit.loglik == pytest.approx(best, abs=1e-8)
    assert list(fit.params.values()) == pytest.approx(params, rel=1e-5)


def test_binomial_finds_its_whole_number_of_trials():
    counts = stats.binom(30, 0.4).rvs(200, random_state=1)
    heights = {n: stats.binom(n, counts.mean() / n).logpmf(counts).sum() for n in range(counts.max(), 400)}
    fit = lr.fit("binomial", counts)
    assert fit.params["n"] == max(heights, key=heights.get)
    assert fit.loglik == pytest.approx(max(heights.values()))


def test_tweedie_fits_its_power_with_the_zeros():
    losses = lr.model("tweedie", 10, 5, 1.6).rvs(200, seed=0)

    def loglik(params):
        mu, phi, power = params
        rate, shape, scale = mu ** (2 - power) / (phi * (2 - power)), (2 - power) / (power - 1), phi * (power - 1)
        k = np.arange(1, 60)[:, None]
        terms = stats.poisson.logpmf(k, rate) + stats.gamma.logpdf(
            losses[losses > 0], k * shape, 0, scale * mu ** (power - 1)
        )
        return special.logsumexp(terms, axis=0).sum() - rate * np.sum(losses == 0)

    fit, (params, best) = lr.fit("tweedie", losses), oracle.simplex(loglik, [10, 5, 1.6])
    assert np.any(losses == 0)
    assert fit.loglik == pytest.approx(best, abs=1e-7)
    assert fit.params == pytest.approx({"mu": losses.mean(), "phi": params[1], "power": params[2]}, rel=1e-4)
