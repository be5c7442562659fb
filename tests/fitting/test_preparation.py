"""Rounding at a limit or threshold, blanks, signs of capping, and the columns of other libraries."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import stats

import lossreg as lr
from fitting.oracle import FRAUD

LOSSES = stats.lognorm(1.5, scale=12500).ppf((np.arange(200) + 0.5) / 200)


@pytest.mark.parametrize("seed", range(25))
def test_trending_the_losses_and_their_bounds_apart_changes_no_count(seed):
    rng = np.random.default_rng(seed)
    threshold, limit = (
        500.0 * rng.integers(1, 9, 60 if seed % 2 else None),
        1e4 * rng.integers(2, 9, 60 if seed % 3 else None),
    )
    losses = np.clip(rng.lognormal(9, 1.5, 60), threshold, limit)
    rates = 1 + rng.integers(1, 20, 3) / 100
    factor = float(np.prod(rates)) * 10.0 ** rng.integers(-3, 4)

    def typed(amounts):
        return np.vectorize(lambda amount: float(f"{amount:.12g}"))(amounts * factor)

    trended = losses * rates[0] * rates[1] * rates[2] * (factor / np.prod(rates))
    plain, fit = (
        lr.fit("exponential", losses, threshold, limit),
        lr.fit("exponential", trended, typed(threshold), typed(limit)),
    )
    assert (fit.n, fit.n_censored) == (60, np.sum(losses == limit))
    assert fit.model.tvar(0.99) == pytest.approx(factor * plain.model.tvar(0.99), rel=1e-9)


@pytest.mark.parametrize("seed", range(10))
def test_a_cent_from_a_bound_is_not_at_it(seed):
    threshold = 10.0 ** np.random.default_rng(seed).uniform(0, 7)
    losses = [threshold - 0.01, 2 * threshold, 3 * threshold, 10 * threshold - 0.01]
    fit = lr.fit("exponential", losses, threshold, limit=10 * threshold)
    assert (fit.n_excluded, fit.n_censored) == (1, 0)


def test_rounding_at_a_ceiling_and_at_the_end_of_a_band():
    assert 0.1 * 3 > 0.3
    assert lr.fit("exponential", [0.01, 0.02, 0.05, 0.1 * 3], ceiling=0.3).n == 4
    assert lr.fit("exponential", [0, 0.3, 1], upper=[0.1 * 3, 1, 2], threshold=0.3).n_excluded == 1
    assert lr.fit("exponential", [0.1 * 3, 1, 2], upper=[0.3, 1, 2]).params["scale"] == pytest.approx(1.1)


def test_a_limit_at_the_end_of_the_support_holds_its_atom():
    shares = [0.02, 0.05, 0.1, 0.2, 0.3, 0.6, 1, 1]
    assert lr.fit("mbbefd", shares, limit=1).loglik == pytest.approx(lr.fit("mbbefd", shares).loglik, abs=1e-7)


def test_single_precision_is_rounded_more_coarsely():
    assert lr.fit("exponential", np.float32([0.7, 1, 2.3, 2.3]), threshold=0.7, limit=2.3).n_censored == 2


def test_losses_piled_under_a_limit_or_at_the_largest_are_pointed_out():
    capped = np.minimum(LOSSES, 49999)
    assert "36 losses lie less than 1% under their limit" in lr.fit("lognormal", capped, limit=50000).message
    assert "36 losses equal the largest, 49,999" in lr.fit("lognormal", capped).message
    assert "36 losses equal the largest" in lr.fit("lognormal", capped, limit=1e6).message
    assert lr.fit("lognormal", capped, limit=49999).message == ""


@pytest.mark.parametrize("seed", range(20))
def test_ordinary_and_rounded_losses_are_not(seed):
    losses = np.random.default_rng(seed).lognormal(9, 1, 1000)
    assert not lr.fit("exponential", losses, limit=20000).sample.notes
    assert not lr.fit("exponential", np.ceil(losses[losses < 20000] / 1000) * 1000).sample.notes


def test_a_blank_limit_or_threshold_is_none():
    blank = lr.fit("lognormal", FRAUD, np.resize([np.nan, 0.5], 40), np.resize([np.nan, 100, None, pd.NA], 40))
    stated = lr.fit("lognormal", FRAUD, np.resize([0, 0.5], 40), np.resize([np.inf, 100, np.inf, np.inf], 40))
    assert blank.loglik == pytest.approx(stated.loglik, abs=1e-8)
    assert lr.fit("lognormal", FRAUD, np.nan, np.nan).model == lr.fit("lognormal", FRAUD).model


@pytest.mark.parametrize(
    ("column", "table"),
    [
        (pl.Series, lambda columns: pl.DataFrame(columns).with_columns(pl.col("kind").cast(pl.Categorical))),
        (pa.array, pa.table),
        (lambda values: pa.chunked_array([values[:7], values[7:]]), pa.record_batch),
        (lambda values: pd.Series(values).convert_dtypes(dtype_backend="pyarrow"), pd.DataFrame),
    ],
    ids=["polars", "arrow", "chunked arrow", "pandas on arrow"],
)
def test_columns_of_other_libraries(column, table):
    lists = {"losses": FRAUD.tolist(), "limit": [None, 100] * 20, "censored": [False, False, False, True] * 10}
    covariates = {"kind": ["b", "a", "a", "c", "c"] * 8, "age": [3, 1, 4, 1, 5, 9, 2, 6] * 5}
    fit = lr.fit("lognormal", **{name: column(values) for name, values in lists.items()}, covariates=table(covariates))
    assert fit.coefficients == lr.fit("lognormal", **lists, covariates=covariates).coefficients
    with pytest.raises(lr.LossregError, match=r"losses\[1\] is NaN"):
        lr.fit("lognormal", column([1.0, None, *range(3, 12)]))


def test_changing_the_record_of_fixed_parameters_changes_nothing_else():
    fit = lr.fit("lognormal", FRAUD, fixed={"sigma": 2})
    before = fit.gof(replicates=9, seed=0), lr.likelihood_ratio(fit, lr.fit("lognormal", FRAUD))
    fit.fixed["sigma"] = 9
    assert fit.refit(LOSSES).params["sigma"] == 2
    assert (fit.gof(replicates=9, seed=0), lr.likelihood_ratio(fit, lr.fit("lognormal", FRAUD))) == before


def test_the_end_of_a_fit_range_is_a_boundary_of_the_likelihood_ratio():
    richer = lr.fit("gcr_gg", FRAUD)
    test = lr.likelihood_ratio(lr.fit("gcr_gg", FRAUD, fixed={"theta": 0.25}), richer)
    assert test.boundary
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.statistic, 1) / 2)
    with pytest.raises(lr.LossregError, match="not a regular special case"):
        lr.likelihood_ratio(lr.fit("gcr_gg", FRAUD, fixed={"theta": 0.2}), richer)
