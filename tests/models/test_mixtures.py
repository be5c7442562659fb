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
