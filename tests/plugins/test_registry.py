"""Registering plugins, refusing the broken ones, and measures that plugins add."""

import math
import re
from pathlib import Path

import pytest

import lossreg as lr
from lossreg._plugins import hookspecs
from models.cases import CASES
from plugins.examples import RAYLEIGH_HOOKS, plugin, rayleigh, registered


def spread(measure, args, model):
    return model.tvar(args[0]) - model.value_at_risk(args[0]) if measure == "tail_spread" else None


@pytest.mark.parametrize("named", [True, False])
def test_a_plugins_measure_works_on_every_model(named):
    measure = plugin(risk=spread, **({"measures": lambda: ["tail_spread"]} if named else {}))
    with registered(measure, rayleigh()):
        assert ("tail_spread" in lr.measures()) == named
        assert lr.model("exponential(3)").risk("Tail_Spread", [0.5, 0.9]) == pytest.approx([3, 3])
        assert lr.empirical([1, 2, 3, 8]).scale(2).risk("tail_spread", 0.5) == pytest.approx(7)
        for model in [lr.model("rayleigh(1)"), *(lr.model(name, *CASES[name][0]) for name in CASES)]:
            var = model.ppf(0.9)
            assert model.risk("tail_spread", 0.9) == pytest.approx(model.layer(var, math.inf) / 0.1, rel=1e-9)
    with pytest.raises(lr.LossregError, match="Unknown measure 'tail_spread'"):
        lr.model("exponential(3)").risk("tail_spread", 0.5)


def test_a_familys_closed_form_is_used_for_that_family_alone():
    with registered(rayleigh(risk=lambda measure: 42.0 if measure == "tvar" else None)):
        assert lr.model("rayleigh(1)").tvar(0.5) == 42
        assert lr.model("rayleigh(1)").tvar([0.5, 0.6]).tolist() == [42, 42]
        assert lr.model("exponential(1)").tvar(0) == 1
        assert lr.model("rayleigh(1)").truncate(1).tvar(0.5) < 3


def test_a_class_is_a_plugin_and_can_be_removed_by_name():
    class Unit:
        @lr.hookimpl
        def family(self):
            return lr.Family("unit", [], support=(0, 1))

        @lr.hookimpl
        def cdf(self, x):
            return x

    lr.register(Unit)
    assert lr.family("Unit").support == (0, 1)
    assert lr.model("unit()").tvar(0.5) == pytest.approx(0.75)
    lr.unregister("unit")
    assert "unit" not in lr.families()


def named(name, **options):
    return plugin(lr.Family(name, [], **options), **RAYLEIGH_HOOKS)


@pytest.mark.parametrize("name", ["gb2", "beta", "extended", "mixture", "histogram"])
def test_a_name_that_was_free_in_the_first_release_can_still_be_taken(name):
    before = lr.families()
    with registered(plugin(lr.Family(name, [lr.Parameter("scale", lower=0)]), **RAYLEIGH_HOOKS)):
        assert lr.model(f"{name}(scale=2)").mean() == pytest.approx(math.sqrt(2 * math.pi))
    assert lr.families() == before
    assert lr.model("mixture(beta(1, 3), histogram([0, 1], [1]), [1, 1])").mean() == pytest.approx(0.375)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rayleigh(pfd=lambda x: x), "'pfd' is not a hook. Did you mean"),
        (lambda: rayleigh(pdf=lambda t: t), "faulty"),
        (lambda: named("gamma"), "'gamma' is already registered"),
        (lambda: named("truncate"), "model text or a group"),
        (lambda: named("batched", broadcasts=True), "needs logpdf and logsf"),
        (lambda: named("edm"), "model text or a group"),
        (lambda: named("Two Words"), "lower-case letters"),
        (lambda: named("backward", support=(1, 0)), "in that order"),
        (lambda: named("counts", support=(-math.inf, 0), discrete=True), "needs a least value"),
        (lambda: plugin(**RAYLEIGH_HOOKS), "no `family` hook"),
        (lambda: plugin(family=lambda: "rayleigh", **RAYLEIGH_HOOKS), "not a lossreg.Family"),
        (lambda: plugin(lr.Family("empty", [])), "needs a pdf, cdf or ppf"),
        (lambda: plugin(lr.Family("twice", [lr.Parameter("a"), lr.Parameter("a")])), "repeats a parameter"),
        (lambda: plugin(risk=spread, measures=lambda: ["tvar"]), "'tvar' is already"),
        (lambda: plugin(risk=spread, measures=lambda: "tail_spread"), "a list of names"),
        (lambda: lr.Parameter("a", 1, 0), "must be less than"),
        (lambda: lr.Parameter("a", search="grid"), "search='grid'"),
        (lambda: lr.Tail("fat"), "kind='fat'"),
        (lambda: lr.Tail("heavy", 2), "is for a power law"),
    ],
)
def test_a_broken_plugin_is_refused_and_leaves_nothing_behind(make, message):
    before = lr.families(), lr.measures()
    with pytest.raises(lr.LossregError, match=message):
        lr.register(make())
    assert (lr.families(), lr.measures()) == before


def test_the_manual_names_every_hook_and_every_built_in_family():
    docs = Path(__file__).parents[2] / "docs"
    hooks = {name for name, value in vars(hookspecs).items() if hasattr(value, "lossreg_spec")}
    assert hooks >= {"pdf", "cdf", "ppf", "fit", "risk"}
    assert hooks <= set(re.findall(r"`(\w+)[(`]", (docs / "plugins.md").read_text(encoding="utf-8")))
    families = (docs / "families.md").read_text(encoding="utf-8")
    for name in CASES:
        assert f"`{name}({', '.join(parameter.name for parameter in lr.family(name).parameters)})`" in families
