"""Model text: what it accepts, what it says about the rest, and its limits."""

import random
import re

import pytest

import lossreg as lr
from lossreg._models import text

NESTED = "payment(scale(truncate(ftg(alpha=-0.2, sigma=0.65, theta=0.00066), lower=1), by=1.1), attachment=5, limit=90)"
SEEDS = [NESTED, "power(empirical(values=[1, 2.5, 3e4]), by=-1)", "shift(binomial(n=9, p=0.5), by=-2)", "bs(1, 2)"]
SCRAPS = [*"()[],=.-+e 019\t\n\0\\'\"_%{}", "inf", "nan", "1e999", "1e-320", "\N{ARABIC-INDIC DIGIT THREE}", "\ud800"]
SCRAPS += [
    "\N{KELVIN SIGN}",
    "[]",
    "[1,2]",
    "gamma(1,1)",
    "model=",
    "self=",
    "truncate(",
    "values=",
    "__import__('os')",
]


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        (" Gamma ( SHAPE = 2.0 , Scale=+.5E1 ) ", "gamma(shape=2, rate=0.2)"),
        ("normal(-0,\N{NO-BREAK SPACE}1.)", "normal(mu=0, sigma=1)"),
        ("ftg(- 1, rho=6, theta=2)", "ftg(alpha=-1, sigma=3, theta=2)"),
        ("gcr_t(1, 2, 1, Infinity)", "gcr_t(alpha=1, beta=2, p=1, nu=inf)"),
        ("truncate(exponential(1), 2, inf)", "truncate(exponential(scale=1), lower=2)"),
        ("empirical([3, 0.1,1e22])", "empirical(values=[0.1, 3, 1e+22])"),
        (NESTED, NESTED),
    ],
)
def test_text_is_read_loosely_and_written_one_way(text, canonical):
    assert str(lr.model(text)) == canonical


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lognormel(0, 1)", "Did you mean 'lognormal'"),
        ("lognormal(mu=0, sgima=1)", "Did you mean 'sigma'"),
        ("lognormal(mu=0)", "needs a value for sigma"),
        ("lognormal(0, 1, 2)", "takes 2 values"),
        ("lognormal(0, mu=1)", "mu twice"),
        ("lognormal(mu=0, mu=1)", "given twice"),
        ("lognormal(mu=0, 1)", "expected name=value"),
        ("lognormal(0, 1", "at its end"),
        ("lognormal(0, 1) + 2", "at character 16"),
        ("lognormal(0, 1+1)", "expected a comma"),
        ("lognormal(0, [1, 2])", "must be one number"),
        ("lognormal(0, gamma(1, 1))", "sigma must be numeric"),
        ("scale(2, 3)", "family's name or by model text"),
        ("__import__('os').system('true')", "Cannot read"),
        ("", "Unknown family"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(lr.LossregError, match=re.escape(message)):
        lr.model(text)


def test_mutated_text_gives_a_model_or_a_short_clear_error():
    rng, read = random.Random(0), 0
    for _ in range(6000):
        text = rng.choice(SEEDS)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text) + 1)
            text = text[:at] + rng.choice([rng.choice(SCRAPS), "", text[at // 2 : at]]) + text[at + rng.randint(0, 3) :]
        try:
            model = lr.model(text)
        except lr.LossregError as error:
            assert len(str(error)) < 600
        else:
            read += 1
            assert lr.model(str(model)) == model
    assert read > 100


def test_nesting_has_one_limit_for_text_and_for_methods():
    model = lr.model("exponential(1)")
    for _ in range(text.MAX_DEPTH - 1):
        model = model.shift(1)
    assert lr.model(str(model)).tvar(0) == text.MAX_DEPTH
    for deeper in (lambda: model.shift(1), lambda: lr.model(f"shift({model}, 1)"), lambda: lr.model("shift(" * 10**5)):
        with pytest.raises(lr.LossregError, match="nested at most 32 deep"):
            deeper()


@pytest.mark.parametrize(
    ("text", "cycle"),
    [
        ("exponential(1)", lambda m: m.payment(0.25, 640).truncate(0).scale(2).scale(0.5)),
        ("exponential(1)", lambda m: m.truncate(0.25, 640).shift(-0.25).power(2).power(0.5)),
        ("shift(poisson(3), 1)", lambda m: m.power(-1).scale(2).power(-1).scale(2)),
    ],
)
def test_the_deepest_mixtures_of_transforms_answer(text, cycle):
    """Each cycle leaves the law as it was. A transform that asked its base twice would never finish."""
    model = nested = lr.model(text)
    for _ in range(7):
        nested = cycle(nested)
    for measure, arguments in {"mean": (), "var": (), "tvar": (0.5,), "cdf": (2.5,), "ppf": (0.1,)}.items():
        assert nested.risk(measure, *arguments) == pytest.approx(model.risk(measure, *arguments), rel=1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda: "gamma(" + " " * text.MAX_LENGTH, "the limit is 50,000,000"),
        (lambda: "gamma(" + "1," * 10**5, "at most 100 arguments"),
        (lambda: "empirical([" + "1 ," * 10**5 + "x])", "Cannot read"),
        (lambda: "gamma(" + "1" * 10**6 + "x)", "Cannot read"),
        (lambda: "a" * 10**6 + "(1)", "Unknown family"),
    ],
)
def test_huge_text_is_refused_briefly(text, message):
    with pytest.raises(lr.ModelTextError, match=message) as caught:
        lr.model(text())
    assert len(str(caught.value)) < 600


@pytest.mark.parametrize(
    "written",
    [
        "empirical([1,000, 2,500])",
        "empirical([1,000,2,500])",
        "empirical([800, 12,500.75])",
        "empirical([1,250,000, 3,400])",
        "empirical([1,5, 2, 3,25])",
        "histogram([0, 1,500, 2,500], [1, 1, 1, 1])",
        "payment(exponential(9), 25,000)",
    ],
)
def test_a_number_with_commas_of_its_own_is_not_read_as_several(written):
    with pytest.raises(lr.ModelTextError, match="one number or several"):
        lr.model(written)


@pytest.mark.parametrize(
    ("values", "count"),
    [("100,200,300", 3), ("1,500", 2), ("1,2, 3", 3), ("100,200,\n300,400", 4), ("1,0,0.5, 7", 4), ("1.5,250, 9", 3)],
)
def test_commas_without_spaces_still_part_values(values, count):
    assert lr.model(f"empirical([{values}])").params["values"].size == count
