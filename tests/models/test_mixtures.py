"""Mixtures, splices, histograms, retentions and weighted samples."""

import math
import pickle

import numpy as np
import pytest

import lossreg as lr
from models import oracle
from models.audit import faults
from models.references import reference

BANDS = "histogram([100, 250, 400, 1000, 5000], [30, 88, 171, 89])"


def law_of(model):
    """The oracle's law for any of the models here."""
    parts, values = [law_of(part) for part in model._parts], list(model.params.values())
    if model.name == "truncate":
        return oracle.Truncated(*parts, **model.params)
    makers = {
        "mixture": lambda: oracle.Mixed(parts, *values),
        "empirical": lambda: oracle.Atoms(*values),
        "histogram": lambda: oracle.histogram(*values),
        "splice": lambda: oracle.splice(*parts, *values),
        "retained": lambda: oracle.Retained(*parts, *values),
        "shift": lambda: oracle.shift(*parts, *values),
        "payment": lambda: oracle.payment(*parts, *values),
    }
    return makers.get(model.name, lambda: reference(model))()


@pytest.mark.parametrize(
    "text",
    [
        "mixture(lognormal(7, 0.7), lognormal(9.5, 1.5), weights=[0.92, 0.08])",
        "mixture(exponential(2000), gamma(0.4, 1e-5), lomax(1.6, 3e5), weights=[70, 29, 1e-6])",
        "mixture(normal(-5, 1), normal(3, 0.01), weights=[1, 2])",
        "mixture(empirical([0, 50], [3, 1]), weibull(0.6, 40), weights=[0.45, 0.55])",
        "splice(weibull(0.9, 4), lomax(2.2, 3), at=10, weight=0.95)",
        "splice(lognormal(8, 0.8), lognormal(-20, 3), at=8000, weight=0.5)",
        f"splice({BANDS}, shift(gpd(0.7, 3000), 5000), at=5000, weight=0.9)",
        f"splice({BANDS}, weibull(0.2, 3), at=3000, weight=0.6)",
        f"mixture(empirical([0], [1]), splice({BANDS}, truncate(lognormal(5, 2), upper=1e7), 5000, 0.9), [1, 9])",
        f"payment(splice({BANDS}, lognormal(5, 2), 5000, 0.9), 300, 1e5)",
        "truncate(mixture(gamma(3, 1), gamma(30, 1), weights=[5, 1]), lower=4, upper=33)",
        "retained(lognormal(10, 2), attachment=1e5, limit=2e6)",
        "retained(lomax(0.8, 5), attachment=3, limit=40)",
        BANDS,
    ],
)
def test_against_the_oracle(text):
    model = lr.model(text)
    far = 1e-300 if model.support[1] == math.inf else 1e-4
    levels = {"lower": (1e-4, 0.02, 0.4), "upper": (0.7, 0.99, 0.99 + 1e-9, 1 - 1e-5), "far": (far,)}
    assert faults(model, law_of(model), beyond=False, **levels) == []
    assert lr.model(str(model)) == model == pickle.loads(pickle.dumps(model))
    middle = model.ppf(0.6)
    assert np.mean(model.rvs(2000, seed=0) <= middle) == pytest.approx(model.cdf(middle), abs=0.05)


def test_a_splice_takes_the_bodys_own_weight_by_default_even_where_that_underflows():
    same = lr.splice("gamma(2, 1)", "gamma(2, 1)", at=900)
    assert same.logsf(1000) == pytest.approx(math.log(1001) - 1000, rel=1e-12)
    assert lr.splice("exponential(10)", "pareto(2, 30)", at=30).sf(60) == pytest.approx(math.exp(-3) / 4, rel=1e-13)


def test_a_level_that_is_a_weight_stops_below_the_gap():
    assert lr.histogram([0, 1, 5, 6], [7, 0, 93]).ppf([0.07, 0.535]) == pytest.approx([1, 5.5])
    assert lr.splice("exponential(1)", "pareto(2, 50)", at=3, weight=0.9).value_at_risk(0.9) == 3
    assert lr.mixture(["normal(0, 1)", "normal(90, 2)"], [1, 1]).ppf(0.5) == pytest.approx(30, rel=1e-10)


def test_what_is_retained_and_what_is_paid_add_up():
    for text in ("lognormal(3, 1)", "poisson(30)", "empirical([5, 25, 28, 90], [4, 3, 2, 1])", BANDS):
        model = lr.model(text)
        for limit in (10, None):
            parts = model.retained(25, limit), model.payment(25, limit)
            assert sum(part.tvar(0.6) for part in parts) == pytest.approx(model.tvar(0.6), rel=1e-10)


def test_whole_weights_are_repeats():
    weighted, repeated = lr.empirical([7, 1, 3, 99], [1, 3, 2, 0]), lr.empirical([1, 1, 1, 3, 3, 7])
    assert weighted.support == repeated.support
    for measure, *arguments in [("tvar", 0.5), ("ppf", 5 / 6), ("tce", 0.4), ("lev", 2), ("skew",), ("wang", 0.5)]:
        assert weighted.risk(measure, *arguments) == pytest.approx(repeated.risk(measure, *arguments), rel=1e-13)


def test_a_mixed_severity_compounds_as_a_thinned_one():
    nil_or_loss = lr.mixture([lr.empirical([0]), BANDS], [3, 1])
    thinned = lr.compound("poisson(5)", BANDS).value_at_risk(0.999)
    assert lr.compound("poisson(20)", nil_or_loss).value_at_risk(0.999) == pytest.approx(thinned, rel=1e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mixture(weights=[1])", "one model or more"),
        ("mixture(gamma(2, 1), gamma(3, 1))", "needs a value for weights"),
        ("mixture(gamma(2, 1), gamma(3, 1), weights=[1])", "1 numbers for 2 models"),
        ("mixture(gamma(2, 1), gamma(3, 1), weights=[2, -1])", "none may be negative"),
        ("mixture(gamma, gamma, weights=[1, 1])", "not yet a model"),
        ("histogram([0, 2, 2], [1, 1])", "greater than the one before"),
        ("histogram([0, 2, inf], [1, 1])", "finite"),
        ("empirical([1, 2], [0, 0])", "add up to 0"),
        ("splice(pareto(2, 10), gamma(2, 1), at=5, weight=0.5)", "body of the splice has no probability"),
        ("splice(gamma(2, 1), gpd(-1, 1), at=5, weight=0.5)", "tail of the splice has no probability"),
        ("splice(gamma(2, 1), gamma(2, 1), at=5, weight=95)", "weight=95"),
    ],
)
def test_text_that_defines_no_law(text, message):
    with pytest.raises(lr.LossregError, match=message):
        lr.model(text)
