"""Zeros and tied amounts must not decide a ranking. Also the ranking as a table, and what a group took."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lossreg as lr
from fitting.oracle import FRAUD

LEVELS = (np.arange(300) + 0.5) / 300
SMOOTH = ["lognormal", "gpd", "weibull", "burr", "loglogistic", "gamma"]


def drawn(seed):
    """Losses from a law, a size and a currency that the seed chooses; and the generator."""
    rng = np.random.default_rng(seed)
    law = [stats.lognorm(rng.uniform(1, 2.5)), stats.lomax(rng.uniform(1, 3)), stats.weibull_min(rng.uniform(0.4, 0.9))]
    return law[seed % 3].rvs(rng.integers(150, 600), random_state=rng) * 10 ** rng.uniform(-3, 9), rng


@pytest.mark.parametrize("seed", range(4))
def test_any_number_of_zeros_leaves_the_default_ranking_as_it_was(seed):
    losses, rng = drawn(seed)
    zeros, limit = int(rng.choice([1, 3, 150, 2000])), np.quantile(losses, 0.98) if seed % 2 else None
    mixed = np.insert(losses, rng.integers(0, losses.size, zeros), 0.0)
    clean, ranking = lr.compare(losses, limit=limit), lr.compare(mixed, limit=limit)
    assert [(row.family, row.aic) for row in ranking] == [(row.family, row.aic) for row in clean]
    assert (ranking.best.model, ranking.best.n) == (clean.best.model, losses.size)
    assert (ranking.n_zeros, clean.n_zeros) == (zeros, 0)
    assert f"{zeros:,} loss" in ranking.notes[0]
    assert repr(ranking).startswith(f"{zeros:,} loss")
    assert "set aside" in ranking.best.message


def test_zeros_are_counted_by_weight_and_apart_from_losses_below_their_threshold():
    losses, weights = np.append(FRAUD, [0, 0, 1]), np.append(np.ones(40), [5, 2, 3])
    ranking = lr.compare(losses, weights=weights, threshold=np.append(np.zeros(42), 2))
    assert (ranking.n_zeros, ranking.best.n, ranking.best.n_excluded) == (7, 40, 3)


def test_nothing_but_zeros_is_refused():
    with pytest.raises(lr.LossregError, match="All 4 losses are zero"):
        lr.compare([0, 0, 0, 0])


def test_named_families_keep_the_zeros_and_most_failing_is_said_first():
    ranking = lr.compare(np.append(FRAUD, np.zeros(20)), ["lognormal", "loglogistic", "exponential"])
    assert (ranking.n_zeros, ranking.best.family, ranking.best.n) == (0, "exponential", 60)
    assert repr(ranking).startswith("Most families failed on these losses: 2 of the 3")
    assert "zeros can decide a ranking" in ranking.notes[1]


@pytest.mark.parametrize("seed", range(9))
def test_a_peak_on_a_heap_takes_no_weight(seed):
    losses, rng = drawn(seed)
    low = rng.uniform(0.15, 0.6)
    start, amount, end = np.quantile(losses, [low, low + 0.07, low + rng.uniform(0.14, 0.25)])
    heaped = np.where((losses > start) & (losses < end), amount, losses)
    ranking, without = lr.compare(heaped, [*SMOOTH, "gcr_gg"]), lr.compare(heaped, SMOOTH)
    assert ranking["gcr_gg"].aic < ranking.best.aic
    assert (ranking.best.model, ranking.weights) == (without.best.model, pytest.approx(without.weights | {"gcr_gg": 0}))
    by_name = lr.fit("gcr_gg", heaped)
    assert by_name.params["beta"] == amount
    assert f"{np.sum(heaped == amount)} losses are tied at" in by_name.message


def test_ties_that_trending_has_blurred_are_still_ties():
    losses = np.append(stats.lognorm(1.5).ppf(LEVELS), 0.9 * (1 + 1e-15 * np.arange(40)))
    assert lr.compare(losses, ["gcr_gg", "lognormal"]).weights == {"lognormal": 1, "gcr_gg": 0}


@pytest.mark.parametrize("seed", range(3))
def test_smooth_families_are_not_blamed_for_rounding(seed):
    rounded = [float(f"{loss:.0e}") for loss in drawn(seed)[0]]
    assert not any("tied" in row.message for row in lr.compare(rounded, SMOOTH))


@pytest.mark.parametrize("seed", range(3))
def test_a_true_cusp_keeps_its_rank_when_the_losses_are_rounded(seed):
    losses = np.ceil(lr.model("gcr_gg", 1.5, 100, 0.4, 0.6).rvs(2000, seed=seed))
    assert lr.compare(losses, [*SMOOTH, "gcr_gg"]).weights["gcr_gg"] > 0.99


def test_a_group_says_whether_it_took_counts_or_amounts():
    small, large = [0, 1, 0, 4, 2, 0, 7], [110, 1200, 150, 42, 223, 3000, 7]
    assert "took them as counts" in lr.fit("edm", small).message
    assert 'as amounts, not as counts. If they are counts, use the group "counts"' in lr.fit("edm", large).message
    counted = lr.fit("counts", large)
    assert (counted.family, counted.params["mu"]) == ("negative_binomial", pytest.approx(np.mean(large)))


def test_rows_by_name_and_as_a_table():
    ranking = pickle.loads(pickle.dumps(lr.compare(np.append(FRAUD, 0), ["all", "lomax"])))
    assert ranking[" GPD"].aic == pytest.approx(ranking["lomax"].aic)
    assert ("gpd" in ranking, "poisson" in ranking, ranking[0] in ranking) == (True, False, True)
    with pytest.raises(KeyError, match="Did you mean 'gpd'"):
        ranking["gdp"]
    frame = ranking.to_frame()
    assert list(frame.columns) == ["family", "status", "loglik", "aic", "bic", "weight", "message"]
    assert dict(zip(frame.family, frame.weight, strict=True)) == ranking.weights
    html = ranking._repr_html_()
    assert html.index("1 loss of zero") < html.index("<table>")
    assert (html.count("<tr>"), html.count("set aside")) == (len(ranking) + 1, 1)


def test_counts_given_as_amounts_get_a_hint_and_no_smooth_family_is_blamed():
    ranking = lr.compare(stats.nbinom(0.3, 0.15).rvs(2000, random_state=0))
    assert any('use the group "counts"' in note for note in ranking.notes)
    assert not any("are tied at" in ranking[name].message for name in ("gamma", "lognormal", "inverse_gaussian"))
