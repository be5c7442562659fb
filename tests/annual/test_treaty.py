"""Treaties, and layers whose ends are multiples of the limit on each loss, against a plain FFT."""

import pickle

import numpy as np
import pytest
from scipy import stats

import lossreg as lr
from annual.grid import Grid, layer, negative_binomial, poisson

SEVERITIES = {
    "lognormal(7.6, 2.4)": stats.lognorm(2.4, scale=np.exp(7.6)),
    "gamma(0.2, 1e-6)": stats.gamma(0.2, scale=1e6),
    "lomax(0.8, 30000)": stats.lomax(0.8, scale=3e4),
}


@pytest.mark.parametrize("severity", SEVERITIES)
@pytest.mark.parametrize("limit", [500_000])
def test_an_aggregate_limit_may_be_a_multiple_of_the_limit_on_each_loss(severity, limit):
    year = lr.compound("negative_binomial(1.2, 10)", lr.model(severity).payment(0, limit))
    grid = Grid([(negative_binomial(1.2, 10), layer(SEVERITIES[severity].sf, 0, limit))], 8 * limit, 2**20)
    for times in (1, 2, 4):
        assert year.lev(times * limit) == pytest.approx(grid.lev(times * limit), rel=1e-5)
    assert year.layer(limit, limit) == pytest.approx(grid.lev(2 * limit) - grid.lev(limit), rel=1e-4)
    # The grid's slope just below the limit is the chance of reaching it.
    reached = (grid.lev(limit) - grid.lev(limit - grid.step)) / grid.step
    assert year.sf(limit) + year.pdf(limit) == pytest.approx(reached, rel=1e-4)


def test_the_model_of_such_a_treaty_has_moments_and_a_tail():
    model = lr.excess_of_loss("negative_binomial(1.2, 10)", "lognormal(7.6, 2.4)", 0, 1e6, 1e6, 0).model
    grid = Grid([(negative_binomial(1.2, 10), layer(SEVERITIES["lognormal(7.6, 2.4)"].sf, 0, 1e6))], 8e6, 2**20)
    inside = grid.x < 2e6
    paid, mass = np.r_[np.maximum(grid.x[inside] - 1e6, 0), 1e6], np.r_[grid.mass[inside], 1 - grid.mass[inside].sum()]
    assert model.std() == pytest.approx(np.sqrt(mass @ paid**2 - (mass @ paid) ** 2), rel=1e-4)
    assert model.value_at_risk(0.9999) == pytest.approx(grid.quantile(0.9999) - 1e6, rel=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_premiums_with_reinstatements(seed):
    rng = np.random.default_rng(seed)
    mean, shape, limit = 10 ** rng.uniform(-1, 1), rng.uniform(0.7, 3), 50 * int(rng.integers(1, 9))
    deductible, rates = limit * int(rng.integers(3)) / 2, rng.choice([0, 0.5, 1, 1.5], rng.integers(5))
    treaty = lr.excess_of_loss(mean, f"pareto({shape}, 100)", 100, limit, deductible, rates.size, rates)
    grid = Grid([(poisson(mean), layer(stats.pareto(shape, scale=100).sf, 100, limit))], 32 * limit, 2**17)
    used = np.diff([grid.lev(deductible + times * limit) for times in range(rates.size + 2)])
    assert [treaty.expected_loss, treaty.model.mean()] == pytest.approx([used.sum()] * 2, rel=1e-5)
    assert treaty.premium == pytest.approx(used.sum() / (1 + rates @ used[:-1] / limit), rel=1e-5)


def test_unlimited_reinstatements_are_free():
    treaty = pickle.loads(pickle.dumps(lr.excess_of_loss(3, "exponential(100)", 100, 100)))
    assert treaty.premium == treaty.expected_loss == pytest.approx(300 * (np.exp(-1) - np.exp(-2)), rel=1e-10)
    assert lr.excess_of_loss(3, "exponential(100)", 100, 100, 0, 500, 0).premium == pytest.approx(
        treaty.premium, rel=1e-6
    )
    assert lr.excess_of_loss(3, "histogram([0, 50], [1])", 100, 100, reinstatements=1).premium == 0


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"reinstatements": 2, "rate": [1, 1, 1]}, "3 values for 2"),
        ({"reinstatements": 1.5}, "reinstatements"),
        ({"reinstatements": 1, "rate": 100}, "write 100% as 1"),
        ({"rate": 0.5}, "unlimited and free"),
        ({"reinstatements": 1, "rate": -1}, "rate"),
        ({"reinstatements": 1, "limit": None}, "need a limit"),
        ({"aggregate_deductible": -1}, "aggregate_deductible"),
    ],
)
def test_terms_that_make_no_treaty_are_refused(terms, message):
    with pytest.raises(lr.LossregError, match=message):
        lr.excess_of_loss(1, "exponential(100)", **{"attachment": 100, "limit": 100} | terms)


def test_a_treaty_on_a_sample_whose_amounts_share_no_lattice():
    """Two amounts fall inside the layer and one exhausts it, so the years can be listed."""
    paid, counts = np.array([10 * np.pi, 7 * np.e, 50]), np.arange(25)
    treaty = lr.excess_of_loss(2, lr.empirical([20, *(50 + paid), 300]), 50, 50, reinstatements=1)
    years = np.stack(np.meshgrid(counts, counts, counts), axis=-1).reshape(-1, 3)
    totals, mass = years @ paid, stats.poisson.pmf(years, [0.4, 0.4, 0.8]).prod(axis=1)
    expected = np.minimum(totals, 100) @ mass
    assert treaty.premium == pytest.approx(expected / (1 + np.minimum(totals, 50) @ mass / 50), rel=1e-6)
    assert treaty.model.pdf(100) == pytest.approx(mass[totals >= 100].sum(), rel=1e-6)


@pytest.mark.parametrize("unit", [0.1, 1 / 3, 0.07])
def test_the_greatest_total_keeps_its_atom_however_it_rounds(unit):
    def ceded(unit):
        each = lr.model("lomax", 0.8, 3 * unit).payment(0, 7 * unit)
        return lr.compound("empirical([0, 3, 3, 7])", each).payment(14 * unit)

    assert ceded(unit).moment([1, 2]) == pytest.approx(ceded(1).moment([1, 2]) * [unit, unit**2], rel=1e-6)
