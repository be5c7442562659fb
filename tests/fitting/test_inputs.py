"""What a fit takes, what it refuses, and what can be done with the result."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lossreg as lr
from fitting.oracle import FRAUD

FIVE = [1.0, 2.0, 4.0, 8.0, 20.0]


@pytest.mark.parametrize(
    ("family", "losses", "options", "complaint"),
    [
        ("lognormal", [], {}, "losses is empty"),
        ("lognormal", [3, 3, 3, 3], {}, "constant: all 4 are 3"),
        ("gamma", [1, 2, -5, 4], {}, "losses[2] is -5"),
        ("tlognormal", [1, 2, -5, 4, 9], {"threshold": 1}, "losses[2] is -5"),
        ("gamma", [1, np.nan, 5, 4], {}, "losses[1] is NaN"),
        ("gamma", [1, None, 5, 4], {}, "losses[1] is NaN"),
        ("gamma", pd.Series([1, pd.NA, 5, 4], dtype="Int64"), {}, "losses[1] is NaN"),
        ("gamma", [1, 2, 3, np.inf], {}, "losses[3] is inf"),
        ("gamma", [1, 2, "x", 4], {}, "position 2 holds 'x'"),
        ("gamma", [[1, 2], [3, 4]], {}, "one column"),
        ("lognormal", [1, 0, 3, 4], {}, "losses[1] is 0"),
        ("ftg", [1, 2, 3], {}, "needs at least 4, and there are 3"),
        ("lognormal", FIVE, {"threshold": 8}, "there are 2 at or above the threshold (3 below)"),
        ("lognormal", FIVE, {"threshold": 50}, "the largest is 20"),
        ("lognormal", FIVE, {"threshold": [1, 1]}, "threshold has 2 values but there are 5"),
        ("lognormal", FIVE, {"threshold": 2, "limit": 1}, "limit is 1: a limit cannot be below its loss's threshold"),
        ("lognormal", FIVE, {"limit": [9, 0, 9, 9, 9]}, "limit[1] is 0: that hides the whole loss"),
        ("lognormal", FIVE, {"weights": [1, 1, 1, -1, 1]}, "weights[3] is -1"),
        ("lognormal", FIVE, {"censored": [0, 2, 0, 0, 0]}, "censored[1] is 2"),
        ("lognormal", FIVE, {"threshold": 1, "approach": "shift"}, "cannot take a loss equal to its threshold"),
        ("lognormal", FIVE, {"approach": "shifted"}, "'truncate' or 'shift'"),
        ("lognormal", FIVE, {"fixed": {"sigam": 1}}, "Did you mean 'sigma'"),
        ("lognormal", FIVE, {"fixed": {"sigma": -1}}, "sigma=-1.0 is out of range"),
        ("lognorml", FIVE, {}, "Did you mean 'lognormal'"),
        ("poisson", [1, 2, 2.5], {}, "losses[2] is 2.5"),
        ("binomial", [1, 2, 9], {"fixed": {"n": 5}}, "binomial"),
    ],
)
def test_bad_input_is_named(family, losses, options, complaint):
    with pytest.raises(lr.LossregError, match=re.escape(complaint)):
        lr.fit(family, losses, **options)


@pytest.mark.parametrize(
    "kind",
    [
        list,
        tuple,
        iter,
        np.array,
        pd.Series,
        pd.DataFrame,
        lambda x: pd.Series(x, index=[9, 7, 5, 3, 1], dtype="Int64"),
    ],
)
def test_lists_arrays_and_columns_are_alike(kind):
    fit = lr.fit("exponential", kind([1, 2, 4, 8, 20]), threshold=kind([1, 1, 2, 2, 2]), weights=kind([1, 2, 1, 1, 1]))
    assert fit.params["scale"] == pytest.approx((0 + 2 * 1 + 2 + 6 + 18) / 6)


def test_the_edges_of_thresholds_and_limits():
    fit = lr.fit("exponential", FIVE, threshold=2, limit=8)
    assert (fit.n, fit.n_excluded, fit.n_censored) == (4, 1, 2)
    assert fit.params["scale"] == pytest.approx((0 + 2 + 6 + 6) / 2)
    assert lr.fit("exponential", [2, 4, 8, 8], threshold=2, censored=[False, False, True, True]).params == fit.params


def test_single_precision_losses_meet_their_threshold_and_limit():
    fit = lr.fit("exponential", np.array([0.7, 0.8, 1.5, 2.3], dtype="float32"), threshold=0.7, limit=2.3)
    assert (fit.n, fit.n_excluded, fit.n_censored) == (4, 0, 1)


def test_columns_whose_rows_are_in_different_orders_are_refused():
    table = pd.DataFrame({"loss": FIVE, "deductible": [0, 1, 2, 3, 4]})
    with pytest.raises(lr.LossregError, match="threshold has the rows of the losses in another order"):
        lr.fit("exponential", table.loss[::-1], threshold=table.deductible)


def test_a_fit_keeps_its_own_copy_of_the_losses():
    losses = FRAUD.copy()
    fit = lr.fit("lognormal", losses)
    losses[:] = 1
    assert fit.stderr["mu"] == pytest.approx(np.log(FRAUD).std() / np.sqrt(40), rel=1e-5)


def test_a_fit_prints_as_a_summary():
    text = repr(lr.fit("ftg", FRAUD + 10, threshold=10))
    assert text.startswith("ftg fitted to 40 losses from 10 up (shifted)")
    assert re.search(r"alpha +-0\.19648 +0\.1499", text)
    assert "log-likelihood -172.3692" in text


def test_a_fit_survives_pickling():
    fit = lr.fit("tbs", FRAUD, threshold=0.5, limit=800)
    expected = repr(fit)
    again = pickle.loads(pickle.dumps(fit))
    assert (repr(again), again.model, again.interval("alpha")) == (expected, fit.model, fit.interval("alpha"))


def test_simulated_losses_keep_each_threshold_and_limit():
    thresholds, limits = np.tile([1.0, 20.0], 1000), np.tile([np.inf, 60.0], 1000)
    losses = thresholds + np.random.default_rng(0).exponential(15, 2000)
    fit = lr.fit("exponential", losses, threshold=thresholds, limit=limits)
    drawn = fit.simulate(seed=1)
    assert stats.kstest(drawn["losses"] - thresholds, stats.expon(scale=fit.params["scale"]).cdf).pvalue > 0.01
    assert fit.refit(**drawn).n_censored == np.sum(drawn["losses"] >= limits) > 0
