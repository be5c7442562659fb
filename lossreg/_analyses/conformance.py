"""The conformance check: each of a plugin's hooks against what the core works out from its more basic ones."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from lossreg._errors import AccuracyError, LossregError
from lossreg._fitting.entry import fit
from lossreg._laws.base import Law
from lossreg._laws.hooks import Hooks
from lossreg._models.building import family_law, model
from lossreg._models.model import Model
from lossreg._numerics.arrays import Array, derivative
from lossreg._plugins.declarations import Family, Parameter
from lossreg._plugins.registry import for_hooks, lookup

_LEVELS = np.array([1e-6, 1e-3, 0.03, 0.21, 0.47, 0.78, 0.97, 1 - 1e-3, 1 - 1e-6])
# Nearer to an end than this share of x, rounding x moves a tail by more than the check allows.
_CLEARANCE = 1e-8
_SMALLEST_DISTANCE = 1e-290
# The numerical methods promise 1e-8. A check allows ten times that, and a hundred for what is derived through two.
_TOLERANCE, _DERIVED_TOLERANCE = 1e-7, 1e-6
# At five standard errors, this many draws show a cdf that is off by 2%.
_DRAWS = 20_000
# The first parameter's size and each next one's ratio to it: above 1 and below, unequal, and none a special case.
_EXAMPLE_SIZES = ((2.6, 0.55), (0.3, 1.3))
_DENSITY, _TAILS, _QUANTILES = ("logpdf", "pdf"), ("logsf", "logcdf", "cdf", "sf"), ("ppf", "isf")

# Where the `risk` hook is asked about each measure that the core has too.
_ARGUMENTS: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(("mean", "var", "skew", "kurtosis", "mode"), ()),
    **dict.fromkeys(("value_at_risk", "tvar", "tce", "tail_variance", "wang", "proportional_hazard"), (0.91,)),
    **dict.fromkeys(("mean_excess", "lev", "moment"), (2.0,)),
    **{"tsd": (0.91, 2.0), "ltce": (0.31, 0.97), "ltsd": (0.31, 0.97, 2.0), "layer": (1.0, 2.0)},
}


class Finding(NamedTuple):
    """One check of one model. `problem` is empty if it passed."""

    model: Model
    check: str
    problem: str


def check_plugin(name: str | Model) -> None:
    """Check that a family's hooks agree with each other, and that it can be fitted.

    Parameters
    ----------
    name : str or Model
        A family's name, to try two sets of parameters; or a model or its text, to try those parameters.

    Raises
    ------
    LossregError
        If a check fails. The message names each fault.

    Examples
    --------
    >>> lr.check_plugin("weibull(shape=0.5, scale=1000)")
    """
    if faults := [f"{each.model}: {each.problem}" for each in findings(name) if each.problem]:
        raise LossregError("\n".join([f"{name} fails the plugin check.", *faults]))


def findings(name: str | Model) -> Iterator[Finding]:
    """A model's checks stop at its first fault, since each relies on those before it."""
    for example in _examples(name):
        subject = _Subject(example)
        for title, check in subject.checks().items():
            try:
                with np.errstate(all="ignore"):
                    check()
            except LossregError as error:
                unsure = " The hooks may be right, and these parameters too extreme: give the check a model's text."
                yield Finding(example, title, str(error) + unsure * isinstance(error, AccuracyError))
                break
            except (TypeError, ValueError, AttributeError) as error:
                yield Finding(example, title, f"A hook returned the wrong kind of thing: {error}.")
                break
            yield Finding(example, title, "")


def _examples(name: str | Model) -> list[Model]:
    if isinstance(name, Model) or "(" in str(name):
        return [model(name)]
    family, examples = lookup(name)[1], []
    for first, ratio in _EXAMPLE_SIZES:
        try:
            examples.append(model(name, *(_inside(p, first * ratio**i) for i, p in enumerate(family.parameters))))
        except LossregError as error:
            refusal = error
    if not examples:
        raise LossregError(f"{refusal} To choose the parameters yourself, give the check a model's text.")
    return examples


def _inside(parameter: Parameter, size: float) -> float:
    lo, hi = max(parameter.lower, parameter.fit_range[0]), min(parameter.upper, parameter.fit_range[1])
    size *= 8 if parameter.integer else 1
    if math.isfinite(hi - lo):
        value = lo + (hi - lo) * size / (1 + size)
    else:
        value = lo + size if math.isfinite(lo) else hi - size if math.isfinite(hi) else size
    return round(value) if parameter.integer else float(f"{value:.4g}")


def _agree(what: str, given: Any, expected: Any, at: Any = np.nan, slack: Any = 0.0, rtol: float = _TOLERANCE) -> None:
    """NaN from a hook asks for the fallback, so it is no fault."""
    given, expected, at = np.broadcast_arrays(*np.atleast_1d(given, expected, at))
    close = np.isfinite(expected) & (np.abs(given - expected) <= rtol * np.abs(expected) + slack)
    for i in np.flatnonzero(~(close | (given == expected) | np.isnan(given))):
        place = "" if np.isnan(at[i]) else f" at {at[i]:.7g}"
        raise LossregError(f"{what} gives {given[i]:.10g}{place}, where {expected[i]:.10g} is expected.")


def _clear_of_ends(law: Law, x: Array) -> Array:
    """Which points are atoms, or far enough inside the support that their distance from an end has its digits."""
    distance = np.minimum(x - law.lo, law.hi - x)
    return law.is_atom(x) | (distance > _CLEARANCE * np.abs(x) + _SMALLEST_DISTANCE)


class _Subject:
    """The hooks behind a model. Those of a truncated family are the whole family's."""

    def __init__(self, example: Model) -> None:
        self.example, self.declared = example, lookup(example.name)[1]
        self.plugin, self.family = lookup(self.declared.truncates or example.name)
        self.params = {parameter.name: example.params[parameter.name] for parameter in self.family.parameters}
        self.hooks = Hooks(self.plugin, self.family, for_hooks(self.params))

    def checks(self) -> dict[str, Callable[[], None]]:
        return {
            "the density integrates to one": self.density,
            "the cdf matches it": self.tails,
            "quantiles invert": self.quantiles,
            "closed forms agree with the fallbacks": self.closed_forms,
            "random draws follow the cdf": self.draws,
            "a fit recovers the parameters": self.fitting,
        }

    def _with_only(self, *hooks: str) -> Law:
        kept = {name: hook for name, hook in self.plugin.hooks.items() if name in (*hooks, "support", "atoms")}
        kept["breakpoints"] = lambda _: self.hooks.fact("breakpoints")
        return family_law(replace(self.plugin, hooks=kept), self.family, self.params)

    @property
    def _basic_hooks(self) -> tuple[str, ...]:
        return _DENSITY if self.hooks.has_density else _TAILS if self.hooks.has_tails else _QUANTILES

    @cached_property
    def basis(self) -> Law:
        """The law that the most basic hooks define."""
        return self._with_only(*self._basic_hooks)

    @cached_property
    def reference(self) -> Law:
        return self._with_only(*_DENSITY, *_TAILS) if self.hooks.has_tails else self.basis

    @cached_property
    def points(self) -> Array:
        x = np.unique(self.basis.ppf(_LEVELS))
        return x[_clear_of_ends(self.basis, x) & (x < self.basis.hi)]

    def density(self) -> None:
        law = self.basis
        if not law.lo <= law.hi:
            raise LossregError(f"The support hook gives ({law.lo:g}, {law.hi:g}), which is not in order.")
        x = self.hooks.rough_isf(np.linspace(0.999, 0.001, 999))
        if not np.all((np.diff(x) >= 0) & (x[:-1] >= law.lo) & (x[1:] <= law.hi)):
            raise LossregError("The quantiles must be numbers that rise with the level and stay in the support.")
        for point in x[(x > law.lo) & (x < law.hi) & np.isnan(law.logpdf(x))]:
            raise LossregError(f"The density is negative or NaN at {point:.7g}.")
        whole = lambda x, _: np.zeros_like(x), np.array([-np.inf]), np.array([np.inf])
        try:
            total = law.integrate(*whole)
        except AccuracyError:  # FamilyLaw refuses a wrong total, which is the very thing to report
            total = Law.integrate(self._with_only(*self._basic_hooks), *whole)
        _agree("The density's integral", np.exp(total[0]), 1.0)
        x = self.points
        _agree("The pdf hook", self.hooks.values("pdf", x), law.pdf(x), x)

    def tails(self) -> None:
        x = self.points
        for hook in _TAILS:
            expected = self.basis.sf(x) if "sf" in hook else self.basis.cdf(x)
            given = self.hooks.values(hook, x)
            what, given = (f"exp of the {hook} hook", np.exp(given)) if "log" in hook else (f"The {hook} hook", given)
            _agree(what, given, expected, x, slack=1e-14)

    def quantiles(self) -> None:
        for hook in _QUANTILES:
            expected = getattr(self.reference, hook)(_LEVELS)
            slack = 1e-9 * (np.ptp(expected[3:6]) + np.abs(expected[4])) if self.basis.lo < 0 else 1e-300
            _agree(
                f"The {hook} hook", self.hooks.values(hook, _LEVELS), expected, _LEVELS, slack, rtol=_DERIVED_TOLERANCE
            )

    def closed_forms(self) -> None:
        self._tail()
        law, x, hooks = self.reference, self.points[2:-1], self.hooks
        index = (hooks.fact("tail") or law.tail()).index
        stats, inner = hooks.fact("stats"), x[x > law.lo]
        forms: list[tuple[str, Any, Callable[[], Any], Any]] = [
            ("hazard", hooks.values("hazard", inner), lambda: np.exp(law.log_hazard(inner)), inner),
            ("mean_excess", hooks.values("mean_excess", x) if index > 1 else None, lambda: law.mean_excess(x), x),
        ]
        for k in (k for k in (1.0, 2.0, 3.0) if k < index):
            forms.append(("moment", self.plugin.call("moment", k, hooks.params), partial(law.moment, k), k))
        for name, value in zip(("mean", "var", "skew", "kurtosis"), () if stats is None else stats, strict=False):
            forms.append((f"stats ({name})", value, getattr(law, name), np.nan))
        plain = Model(law, self.family.name, self.params)
        for name, args in _ARGUMENTS.items():
            value = self.plugin.call("risk", name, args, hooks.params, plain)
            forms.append((f"risk ({name})", value, partial(plain.risk, name, *args), np.nan))
        for name, value, fallback, at in forms:
            if value is not None and not np.isnan(value).all():
                with suppress(AccuracyError):  # a closed form may go where the fallback cannot
                    _agree(f"The hook {name}", value, fallback(), at, slack=1e-9, rtol=_DERIVED_TOLERANCE)
        if (mode := hooks.fact("mode")) is not None:
            heights = law.pdf(np.array([mode, law.mode()], dtype=float))
            _agree(f"The density at the mode hook's {mode:.7g}", heights[0], heights.max())
        if form := hooks.fact("canonical"):
            doubling = abs(law.mean()) / form.variance_function(law.mean())  # the move in theta that doubles the mean
            slope = derivative(form.cumulant, np.array([form.theta]), 1e-3 * min(abs(form.theta) or 1, doubling or 1))
            _agree("The slope of the canonical hook's cumulant", slope, law.mean(), slack=1e-9)
            _agree("The canonical hook's variance", form.dispersion * form.variance_function(law.mean()), law.var())

    def _tail(self) -> None:
        if (declared := self.hooks.fact("tail")) is None or (measured := self.reference.tail()).kind == "unknown":
            return
        powers = "power" in (declared.kind, measured.kind)
        if powers and not math.isclose(declared.index, measured.index, rel_tol=_DERIVED_TOLERANCE):
            raise LossregError(f"The tail hook declares {declared}, but the family has {measured}.")

    def draws(self) -> None:
        draws = self.plugin.call("rvs", _DRAWS, np.random.default_rng(0), self.hooks.params)
        if draws is not None:
            if np.shape(draws) != (_DRAWS,):
                raise LossregError(f"The rvs hook gave shape {np.shape(draws)} for size={_DRAWS}.")
            shares, expected = (
                np.mean(np.asarray(draws)[:, None] <= self.points, axis=0),
                self.reference.cdf(self.points),
            )
            slack = 5 * np.sqrt(expected * (1 - expected) / _DRAWS) + 2e-4
            _agree("The share of the rvs hook's draws", shares, expected, self.points, slack)

    def fitting(self) -> None:
        """Quantiles weighted by the probability round them are a sample without luck, so its estimates are close."""
        levels, truth = expit(np.linspace(-14, 14, 301)), self.example.params
        losses, weights = self.example.ppf(levels), 1000 * np.gradient(levels)
        # Losses that round to an end, where the density may be infinite, are truncated below and censored above.
        first, last = np.flatnonzero(_clear_of_ends(self.example._law, losses))[[0, -1]]
        cut = first > 0 and self.example.pdf(self.example.support[0]) == np.inf
        capped = (levels > levels[last]) & (self.example.pdf(self.example.support[1]) == np.inf)
        losses, weights, capped = (a[first * cut :] for a in (np.where(capped, losses[last], losses), weights, capped))
        above: dict[str, Any] = {"threshold": losses[0], "approach": "truncate"} if cut else {}
        fixed = _not_estimated(self.declared, truth)
        result = fit(self.example.name, losses, censored=capped, weights=weights, fixed=fixed, **above)
        terms = np.where(capped, self.example.logsf(losses), self.example.logpdf(losses))
        gain = result.loglik - weights @ (terms - cut * self.example.logsf(losses[0]))
        if gain < -1e-4:
            raise LossregError(f"The fit gives {result.model}, which is less likely than the truth, by {-gain:.4g}.")
        for name, error in result.stderr.items():
            if name in truth and error:
                _agree(f"The fit of {name}", result.params[name], truth[name], slack=4 * error)


def _not_estimated(family: Family, truth: Any) -> dict[str, float]:
    return {each.name: truth[each.name] for each in family.parameters if each.from_threshold or each.integer}
