"""Matching a call's arguments to their names, and making a family's law from its parameters."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lossreg._common.arguments import number
from lossreg._errors import ModelTextError, suggestion
from lossreg._laws.base import Law
from lossreg._laws.counts import CountLaw
from lossreg._laws.family import FamilyLaw
from lossreg._laws.truncated import truncate
from lossreg._plugins.declarations import Family
from lossreg._plugins.registry import Plugin, for_hooks, lookup


def bind(
    name: str, ordered: Sequence[str], known: Sequence[str], positional: Sequence[Any], named: Mapping[str, Any]
) -> dict[str, Any]:
    """Every argument of a call by its name. Those in `ordered` may be given by position."""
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


def require(name: str, required: Sequence[str], given: Mapping[str, Any]) -> None:
    if missing := [key for key in required if key not in given]:
        raise ModelTextError(f"{name} needs a value for {' and '.join(missing)}.")


def check_parameters(
    plugin: Plugin, family: Family, positional: Sequence[Any], named: Mapping[str, Any]
) -> dict[str, float]:
    """The family's own parameters, in order and in range."""
    declared = {parameter.name: parameter for parameter in (*family.parameters, *family.alternatives)}
    own, context = list(declared)[: len(family.parameters)], f"{family.name}: "
    given = bind(family.name, own, list(declared), positional, named)
    values = {key: number(value, declared[key], context) for key, value in given.items()}
    if (resolved := plugin.call("resolve", values)) is not None:
        values = {key: number(value, declared[key], context) for key, value in resolved.items()}
    require(family.name, own, values)
    return {key: values[key] for key in own}


def family_law(plugin: Plugin, family: Family, params: dict[str, float]) -> Law:
    """The law of a family, at parameters that have been checked."""
    with np.errstate(all="ignore"):
        if not family.truncates:
            return (CountLaw if family.discrete else FamilyLaw)(plugin, family, for_hooks(params))
        threshold = next(parameter.name for parameter in family.parameters if parameter.from_threshold)
        whole = family_law(*lookup(family.truncates), {k: v for k, v in params.items() if k != threshold})
        return truncate(whole, params[threshold], np.inf)
