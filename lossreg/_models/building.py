"""Making models: from a family and its parameters, from text, from a sample, or from a count and a severity."""

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lossreg._common.arguments import column, number, refuse
from lossreg._errors import LossregError, ModelTextError, suggestion
from lossreg._laws.base import Law
from lossreg._laws.counts import CountLaw
from lossreg._laws.empirical import Empirical
from lossreg._laws.family import FamilyLaw
from lossreg._laws.truncated import truncate
from lossreg._models import text
from lossreg._models.model import Model
from lossreg._plugins.declarations import Family
from lossreg._plugins.registry import Plugin, for_hooks, lookup

# For each operation: its arguments in order, and how many of them are required.
_OPERATIONS = {
    "truncate": (("model", "lower", "upper"), 1),
    "shift": (("model", "by"), 2),
    "scale": (("model", "by"), 2),
    "power": (("model", "by"), 2),
    "payment": (("model", "attachment", "limit"), 1),
    "compound": (("count", "severity"), 2),
    "empirical": (("values",), 1),
}


def model(spec: str | Model, /, *values: Any, **params: Any) -> Model:
    """A model from a family's name and its parameters, or from model text.

    >>> model("lognormal", mu=0, sigma=2) == model("Lognormal(mu=0, sigma=2)")
    True
    """
    if isinstance(spec, Model) and not (values or params):
        return spec
    if isinstance(getattr(spec, "model", None), Model):
        raise ModelTextError(f"A {type(spec).__name__} is not a model, but has one: pass its .model.")
    if not isinstance(spec, str):
        raise ModelTextError(f"A model is given by a family's name or by model text; got {reprlib.repr(spec)}.")
    if "(" not in spec and len(spec) < 100:
        return build(spec.strip().lower(), values, {name.lower(): value for name, value in params.items()})
    if values or params:
        raise ModelTextError("Give the parameters in the model text or beside a family's name, not both.")
    return _from_call(text.parse(spec))


def _from_call(call: text.Call) -> Model:
    def value(item: text.Value) -> Any:
        return _from_call(item) if isinstance(item, text.Call) else item

    return build(call.name, [value(item) for item in call.positional], {k: value(v) for k, v in call.named.items()})


def build(name: str, positional: Sequence[Any], named: Mapping[str, Any]) -> Model:
    """The model that the text `name(*positional, **named)` stands for. Pickles refer to this function."""
    if name not in _OPERATIONS:
        plugin, family = lookup(name)
        params = check_parameters(plugin, family, positional, named)
        return Model(family_law(plugin, family, params), family.name, params, plugin=plugin)
    names, required = _OPERATIONS[name]
    given = _bind(name, names, names, positional, named)
    _require(name, names[:required], given)
    if name == "empirical":
        return empirical(given["values"])
    if name == "compound":
        return compound(given["count"], given["severity"])
    return getattr(model(given.pop("model")), name)(**given)


def _bind(
    name: str, ordered: Sequence[str], known: Sequence[str], positional: Sequence[Any], named: Mapping[str, Any]
) -> dict[str, Any]:
    if len(positional) > len(ordered):
        raise ModelTextError(f"{name} takes {len(ordered)} values ({', '.join(ordered)}); got {len(positional)}.")
    given = dict(zip(ordered, positional, strict=False))
    for key, value in named.items():
        if key not in known:
            raise ModelTextError(f"{name} has no parameter {key[:60]!r}. {suggestion(key, known)}")
        if key in given:
            raise ModelTextError(f"{name} is given {key} twice.")
        given[key] = value
    return given


def _require(name: str, required: Sequence[str], given: Mapping[str, Any]) -> None:
    if missing := [key for key in required if key not in given]:
        raise ModelTextError(f"{name} needs a value for {' and '.join(missing)}.")


def check_parameters(
    plugin: Plugin, family: Family, positional: Sequence[Any], named: Mapping[str, Any]
) -> dict[str, float]:
    """The family's own parameters, in order and in range."""
    declared = {parameter.name: parameter for parameter in (*family.parameters, *family.alternatives)}
    own, context = list(declared)[: len(family.parameters)], f"{family.name}: "
    given = _bind(family.name, own, list(declared), positional, named)
    values = {key: number(value, declared[key], context) for key, value in given.items()}
    if (resolved := plugin.call("resolve", values)) is not None:
        values = {key: number(value, declared[key], context) for key, value in resolved.items()}
    _require(family.name, own, values)
    return {key: values[key] for key in own}


def family_law(plugin: Plugin, family: Family, params: dict[str, float]) -> Law:
    with np.errstate(all="ignore"):
        if not family.truncates:
            return (CountLaw if family.discrete else FamilyLaw)(plugin, family, for_hooks(params))
        threshold = next(parameter.name for parameter in family.parameters if parameter.from_threshold)
        whole = family_law(*lookup(family.truncates), {k: v for k, v in params.items() if k != threshold})
        return truncate(whole, params[threshold], np.inf)


def empirical(values: ArrayLike) -> Model:
    """The law that gives each of the values the same probability."""
    sample = column(values, "values")
    if not sample.size:
        raise LossregError("values is empty: an empirical model needs at least one.")
    refuse(~np.isfinite(sample), sample, "values", "each must be a finite number")
    law = Empirical(sample + 0.0)
    law.values.flags.writeable = False
    return Model(law, "empirical", {"values": law.values})


def compound(count: Model | str, severity: Model | str) -> Model:
    """The sum of `count` independent losses of law `severity`: a year's total, say."""
    from lossreg._laws.compound import compound_law

    count, severity = model(count), model(severity)
    with np.errstate(all="ignore"):
        return Model(compound_law(count._law, severity._law), "compound", {}, count, severity)
