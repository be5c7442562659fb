"""The immutable Model: it checks its arguments, and leaves the mathematics to its law."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from lossreg._common.arguments import MAX_DRAWS, generator, number, numbers
from lossreg._errors import AccuracyError, LossregError, ModelTextError, suggestion
from lossreg._laws import distortion
from lossreg._laws import measures as law_measures
from lossreg._laws.base import Law
from lossreg._models import text
from lossreg._models.operations import OPERATIONS
from lossreg._models.parameters import check_parameters, family_law
from lossreg._numerics.arrays import Array
from lossreg._plugins.declarations import CanonicalForm, Parameter, Tail
from lossreg._plugins.registry import CORE_MEASURES, Plugin, for_hooks, lookup, registry

# A float for scalar arguments, and otherwise an array of their broadcast shape.
Result = Any

_X = Parameter("x", closed="both")
_LEVEL = Parameter("q", 0, 1, closed="both")
_TAIL_LEVEL = Parameter("q", 0, 1, closed="lower")
_UPPER_LEVEL = Parameter("p", 0, 1, closed="upper")
_LOADING = Parameter("loading", 0, closed="lower")
_ATTACHMENT = Parameter("attachment")
_SIZE = Parameter("size", 0, MAX_DRAWS, closed="both", integer=True)

_MEASURES = {name: name for name in CORE_MEASURES} | {"wang": "_wang", "proportional_hazard": "_proportional_hazard"}


def measures() -> list[str]:
    """The names that `Model.risk` takes for every model."""
    return [*_MEASURES, *(name for plugin in registry().plugins for name in plugin.measures)]


class Model:
    """A loss distribution. Make one with `lossreg.model`; its text, `str(model)`, is its whole state."""

    __slots__ = ("_depth", "_law", "_name", "_params", "_parts", "_plugin", "_size", "_values", "_written")
    _depth: int
    _law: Law
    _name: str
    _params: Mapping[str, Any]  # as hooks take them
    _parts: tuple[Model, ...]
    _plugin: Plugin | None
    _size: int  # how many models it is made of, itself included
    _values: Mapping[str, Any]
    _written: str | None

    def __init__(
        self, law: Law, name: str, values: Mapping[str, Any], *parts: Model, plugin: Plugin | None = None
    ) -> None:
        depth = 1 + max(part._depth for part in parts) if parts else 1
        if depth > text.MAX_DEPTH:
            raise LossregError(f"Models may be nested at most {text.MAX_DEPTH} deep.")
        size = 1 + sum(part._size for part in parts) if parts else 1
        if size > text.MAX_PARTS:
            raise LossregError(f"A model may be made of at most {text.MAX_PARTS:,} others.")
        assign = object.__setattr__
        assign(self, "_size", size)
        assign(self, "_depth", depth)
        assign(self, "_law", law)
        assign(self, "_name", name)
        assign(self, "_params", for_hooks(values) if plugin else MappingProxyType(values))
        assign(self, "_parts", parts)
        assign(self, "_plugin", plugin)
        assign(self, "_values", MappingProxyType(values))
        assign(self, "_written", None)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise AttributeError("A Model is immutable.")

    __delattr__ = __setattr__

    def __str__(self) -> str:
        if self._written is None:
            object.__setattr__(self, "_written", text.write(self._name, map(str, self._parts), self._values))
        return str(self._written)

    __repr__ = __str__

    def __eq__(self, other: object) -> bool:
        return str(self) == str(other) if isinstance(other, Model) else NotImplemented

    def __hash__(self) -> int:
        return hash(str(self))

    def __reduce__(self) -> tuple[Any, ...]:
        if self._plugin:
            return member, (self._name, (), dict(self._values))
        return apply, (self._name, self._parts, dict(self._values))

    @property
    def name(self) -> str:
        """The first word of the text: a family, or an operation such as "truncate"."""
        return self._name

    @property
    def params(self) -> Mapping[str, Any]:
        """The named values of the text: a family's parameters, or an operation's."""
        return self._values

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest possible value."""
        return self._law.lo, self._law.hi

    def truncate(self, lower: float | None = None, upper: float | None = None) -> Model:
        """X given lower < X <= upper."""
        return apply("truncate", [self], {"lower": lower, "upper": upper})

    def shift(self, by: float) -> Model:
        """X + by."""
        return apply("shift", [self], {"by": by})

    def scale(self, by: float) -> Model:
        """by * X, as under inflation."""
        return apply("scale", [self], {"by": by})

    def power(self, by: float) -> Model:
        """X ** by; -1 gives the reciprocal."""
        return apply("power", [self], {"by": by})

    def payment(self, attachment: float = 0.0, limit: float | None = None) -> Model:
        """What a layer pays on each loss: min((X - attachment)+, limit)."""
        return apply("payment", [self], {"attachment": attachment, "limit": limit})

    def retained(self, attachment: float, limit: float | None = None) -> Model:
        """What is left of each loss after a layer has paid."""
        return apply("retained", [self], {"attachment": attachment, "limit": limit})

    def _answer(self, measure: str, function: Callable[..., Any], *arguments: tuple[Any, Parameter]) -> Result:
        """Check and broadcast the arguments, then ask the family's `risk` hook, and failing that `function`."""
        with np.errstate(all="ignore"):
            if all(type(value) is float for value, _ in arguments):
                checked: list[Any] = [number(*argument) for argument in arguments]
                shape: tuple[int, ...] = ()
            else:
                checked = _broadcast([numbers(*argument) for argument in arguments], measure)
                shape = checked[0].shape
            result: Any = self._plugin.call("risk", measure, checked, self._params, self) if self._plugin else None
            if isinstance(result, float) and not shape and result == result:
                return float(result)
            if result is None or np.count_nonzero(np.isnan(result)):
                result = np.asarray(function(self._law, *(np.ravel(each) for each in checked))).reshape(shape)
                if np.count_nonzero(np.isnan(result)):
                    raise AccuracyError(
                        f"{measure} of {str(self)[:200]} cannot be computed here: the numbers are out of range."
                    )
        return np.full(shape, result, dtype=float) if shape else float(result)

    def pdf(self, x: ArrayLike) -> Result:
        """The density. At an atom it is the atom's probability, and at a threshold the density just above it."""
        return self._answer("pdf", lambda law, x: law.pdf(x), (x, _X))

    def logpdf(self, x: ArrayLike) -> Result:
        return self._answer("logpdf", lambda law, x: law.logpdf(x), (x, _X))

    def cdf(self, x: ArrayLike) -> Result:
        """P(X <= x)."""
        return self._answer("cdf", lambda law, x: law.cdf(x), (x, _X))

    def logcdf(self, x: ArrayLike) -> Result:
        return self._answer("logcdf", law_measures.logcdf, (x, _X))

    def sf(self, x: ArrayLike) -> Result:
        """P(X > x)."""
        return self._answer("sf", lambda law, x: law.sf(x), (x, _X))

    def logsf(self, x: ArrayLike) -> Result:
        return self._answer("logsf", law_measures.logsf, (x, _X))

    def hazard(self, x: ArrayLike) -> Result:
        """pdf / sf. At an atom it is P(X = x given X >= x)."""
        return self._answer("hazard", law_measures.hazard, (x, _X))

    def ppf(self, q: ArrayLike) -> Result:
        """The least x with P(X <= x) >= q."""
        return self._answer("ppf", lambda law, q: law.ppf(q), (q, _LEVEL))

    def isf(self, q: ArrayLike) -> Result:
        """The least x with P(X > x) <= q."""
        return self._answer("isf", lambda law, q: law.isf(q), (q, _LEVEL))

    def rvs(self, size: int | tuple[int, ...], seed: Any = None) -> Array:
        """Exact random draws. `seed` is a whole number or a numpy Generator."""
        shape = tuple(int(number(length, _SIZE)) for length in (size if isinstance(size, tuple | list) else [size]))
        with np.errstate(all="ignore"):
            return self._law.rvs(int(number(math.prod(shape), _SIZE)), generator(seed)).reshape(shape)

    def mean(self) -> float:
        return self._answer("mean", lambda law: law.mean())

    def var(self) -> float:
        """The variance."""
        return self._answer("var", lambda law: law.var())

    def std(self) -> float:
        return self._answer("std", lambda law: law.std())

    def skew(self) -> float:
        return self._answer("skew", lambda law: law.skew())

    def kurtosis(self) -> float:
        """The excess kurtosis: 0 for a normal law."""
        return self._answer("kurtosis", lambda law: law.kurtosis())

    def mode(self) -> float:
        """Where the density is highest, or the likeliest atom if there are any."""
        return self._answer("mode", lambda law: law.mode())

    def moment(self, k: ArrayLike) -> Result:
        """E[X^k], for any real k; for whole k >= 0 if X can be negative."""
        order = Parameter("k", 0, closed="lower", integer=True) if self._law.lo < 0 else Parameter("k")
        return self._answer("moment", lambda law, ks: [law.moment(k) if k else 1.0 for k in ks], (k, order))

    def tail(self) -> Tail:
        """The class of the right tail, and the order from which moments are infinite."""
        with np.errstate(all="ignore"):
            return self._law.tail()

    def canonical(self) -> CanonicalForm:
        """An exponential dispersion model's canonical parameter, dispersion, cumulant and variance function."""
        with np.errstate(all="ignore"):
            form = self._plugin and self._plugin.call("canonical", self._params)
        if not form:
            raise LossregError(f"{self._name} is not an exponential dispersion model.")
        return form

    def value_at_risk(self, q: ArrayLike) -> Result:
        """The quantile at level q."""
        return self._answer("value_at_risk", lambda law, q: law.ppf(q), (q, _LEVEL))

    def tvar(self, q: ArrayLike) -> Result:
        """The average of the quantiles above level q."""
        return self._answer("tvar", law_measures.tvar, (q, _TAIL_LEVEL))

    def tce(self, q: ArrayLike) -> Result:
        """The mean given X > VaR. It differs from TVaR only when VaR is an atom."""
        return self._answer("tce", law_measures.tce, (q, _TAIL_LEVEL))

    def tail_variance(self, q: ArrayLike) -> Result:
        """The variance given X > VaR."""
        return self._answer("tail_variance", law_measures.tail_variance, (q, _TAIL_LEVEL))

    def tsd(self, q: ArrayLike, loading: ArrayLike) -> Result:
        """TCE + loading * sqrt(tail variance)."""
        return self._answer("tsd", law_measures.tsd, (q, _TAIL_LEVEL), (loading, _LOADING))

    def mean_excess(self, d: ArrayLike) -> Result:
        """E[X - d given X > d]."""
        return self._answer("mean_excess", law_measures.mean_excess, (d, Parameter("d")))

    def ltce(self, q: ArrayLike, p: ArrayLike) -> Result:
        """The mean given VaR(q) < X <= VaR(p)."""
        return self._answer("ltce", law_measures.ltce, (q, _TAIL_LEVEL), (p, _UPPER_LEVEL))

    def ltsd(self, q: ArrayLike, p: ArrayLike, loading: ArrayLike) -> Result:
        """LTCE + loading * the standard deviation on the same layer."""
        return self._answer("ltsd", law_measures.ltsd, (q, _TAIL_LEVEL), (p, _UPPER_LEVEL), (loading, _LOADING))

    def lev(self, limit: ArrayLike) -> Result:
        """The limited expected value, E[min(X, limit)]."""
        return self._answer("lev", law_measures.lev, (limit, Parameter("limit", closed="upper")))

    def layer(self, attachment: ArrayLike, width: ArrayLike) -> Result:
        """E[min((X - attachment)+, width)]."""
        widths = width, Parameter("width", 0, closed="both")
        return self._answer("layer", law_measures.layer, (attachment, _ATTACHMENT), widths)

    def distorted(self, g: Callable[[Any], Any]) -> float:
        """The integral of g(sf(x)), for a g that rises from g(0) = 0 to g(1) = 1."""
        return self._answer("distorted", lambda law: distortion.distorted(law, g))

    def weighted(self, w: Callable[[Any], Any]) -> float:
        """E[X w(X)] / E[w(X)], for a w that is never negative."""
        return self._answer("weighted", lambda law: distortion.weighted(law, w))

    def _wang(self, lam: ArrayLike) -> Result:
        return self._answer("wang", lambda law, lams: [distortion.wang(law, v) for v in lams], (lam, Parameter("lam")))

    def _proportional_hazard(self, r: ArrayLike) -> Result:
        def each(law: Law, powers: Array) -> list[float]:
            return [distortion.proportional_hazard(law, power) for power in powers]

        return self._answer("proportional_hazard", each, (r, Parameter("r", 0, 1, closed="upper")))

    def risk(self, measure: str, *args: Any) -> Result:
        """A measure by name: any of `lossreg.measures()`, or one that this model's family has of its own."""
        name = str(measure).strip().lower()
        if name in _MEASURES or name in ("distorted", "weighted"):
            method = getattr(self, _MEASURES.get(name, name))
            if len(args) != len(wanted := inspect.signature(method).parameters):
                takes = f"takes {' and '.join(wanted) or 'no arguments'}; got {len(args)}"
                hint = " That is the variance: VaR is value_at_risk." if name == "var" else ""
                raise LossregError(f"{name} {takes}.{hint}")
            return method(*args)
        general = [p for p in registry().plugins if name in p.measures or not (p.family or p.measures)]
        for plugin in [self._plugin, *general] if self._plugin else general:
            with np.errstate(all="ignore"):
                result = plugin.call("risk", name, args, self._params, self)
            if result is not None:
                if np.isnan(result).any():
                    raise LossregError(f"The measure {name!r} has no value for the arguments {args}.")
                return np.asarray(result, dtype=float) if np.ndim(result) else float(result)
        raise ModelTextError(f"Unknown measure {name[:60]!r} for {self._name}. {suggestion(name, measures())}")


def member(name: str, positional: Sequence[Any], named: Mapping[str, Any]) -> Model:
    """The member of a family that has these parameters. Pickles refer to this function."""
    plugin, family = lookup(name)
    params = check_parameters(plugin, family, positional, named)
    return Model(family_law(plugin, family, params), family.name, params, plugin=plugin)


def apply(name: str, parts: Sequence[Model], values: Mapping[str, Any]) -> Model:
    """The model that an operation makes of these parts and values. Pickles refer to this function."""
    with np.errstate(all="ignore"):
        law, checked = OPERATIONS[name].make(*(part._law for part in parts), **values)
    for value in checked.values():
        if isinstance(value, np.ndarray):
            value.flags.writeable = False
    return Model(law, name, checked, *parts)


def _broadcast(arrays: list[Array], measure: str) -> list[Array]:
    try:
        return list(np.broadcast_arrays(*arrays)) if len(arrays) > 1 else arrays
    except ValueError:
        shapes = " and ".join(str(array.shape) for array in arrays)
        raise LossregError(f"The arguments of {measure} have shapes {shapes}, which do not broadcast.") from None
