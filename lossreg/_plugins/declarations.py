"""What a plugin declares about its family, as data."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

from lossreg._errors import LossregError

_NAME = re.compile(r"[a-z][a-z0-9_]{0,63}")
_TAIL_WORDS = {
    "bounded": "a bounded tail",
    "light": "a tail lighter than any exponential",
    "exponential": "an exponential tail",
    "heavy": "a tail heavier than any exponential and lighter than any power",
    "power": "a power-law tail",
    "unknown": "a tail of unknown class",
}


def _check_name(name: str, what: str) -> None:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise LossregError(f"The {what} name {name!r} must be lower-case letters, digits and _, from a letter.")


@dataclass(frozen=True)
class Parameter:
    """A parameter and its range, which is open unless `closed` names an end.

    `fit_range` narrows where a fit may look; a maximum on its edge is a boundary. With `from_threshold` a fit takes
    the value from its threshold instead of estimating it. `search="profile"` maximises over the other parameters at
    each starting value of this one; `"kinks"` does so at the losses too, for a likelihood with a kink at each.
    """

    name: str
    lower: float = -math.inf
    upper: float = math.inf
    _: KW_ONLY
    closed: Literal["neither", "lower", "upper", "both"] = "neither"
    integer: bool = False
    from_threshold: bool = False
    fit_range: tuple[float, float] = (-math.inf, math.inf)
    search: Literal["free", "profile", "kinks"] = "free"

    def __post_init__(self) -> None:
        _check_name(self.name, "parameter")
        if not self.lower < self.upper:
            raise LossregError(f"Parameter {self.name}: lower={self.lower} must be less than upper={self.upper}.")
        if self.closed not in ("neither", "lower", "upper", "both"):
            raise LossregError(f"Parameter {self.name}: closed={self.closed!r} must be neither, lower, upper or both.")
        if self.search not in ("free", "profile", "kinks"):
            raise LossregError(f"Parameter {self.name}: search={self.search!r} must be free, profile or kinks.")

    def admits(self, value: Any) -> Any:
        """Whether a number, or each of an array, is in the range."""
        above = value >= self.lower if self.closed in ("lower", "both") else value > self.lower
        below = value <= self.upper if self.closed in ("upper", "both") else value < self.upper
        return above & below & (value % 1 == 0) if self.integer else above & below

    def __str__(self) -> str:
        above = "<=" if self.closed in ("lower", "both") else "<"
        below = "<=" if self.closed in ("upper", "both") else "<"
        return f"{self.lower:g} {above} {self.name} {below} {self.upper:g}{', a whole number' if self.integer else ''}"


@dataclass(frozen=True)
class Family:
    """A family's name, parameters and support. docs/plugins.md describes the options."""

    name: str
    parameters: Sequence[Parameter]
    support: tuple[float, float] = (0.0, math.inf)
    _: KW_ONLY
    summary: str = ""
    group: str | None = None
    discrete: bool = False
    alternatives: Sequence[Parameter] = ()
    truncates: str | None = None
    approach: Literal["truncate", "shift"] = "truncate"
    compare: bool = True
    broadcasts: bool = False
    within: Mapping[str, Literal["interior", "boundary", "unshifted boundary"]] = field(
        default_factory=dict, hash=False
    )
    data_kinds: Sequence[str] = ("exact", "censored", "thresholds")

    def __post_init__(self) -> None:
        _check_name(self.name, "family")
        if self.group is not None:
            _check_name(self.group, "group")
        object.__setattr__(self, "parameters", tuple(self.parameters))
        object.__setattr__(self, "alternatives", tuple(self.alternatives))
        object.__setattr__(self, "data_kinds", tuple(self.data_kinds))
        object.__setattr__(self, "support", tuple(map(float, self.support)))
        names = [parameter.name for parameter in (*self.parameters, *self.alternatives)]
        if len(set(names)) < len(names):
            raise LossregError(f"Family {self.name} repeats a parameter's name: {', '.join(names)}.")
        if len(self.support) != 2 or not self.support[0] < self.support[1]:
            raise LossregError(f"Family {self.name}: support={self.support} must be (lower, upper), in that order.")
        if self.discrete and math.isinf(self.support[0]):
            raise LossregError(f"Family {self.name} is discrete, so its support needs a least value.")
        if self.approach not in ("truncate", "shift"):
            raise LossregError(f"Family {self.name}: approach={self.approach!r} must be 'truncate' or 'shift'.")
        if self.truncates and sum(parameter.from_threshold for parameter in self.parameters) != 1:
            raise LossregError(f"Family {self.name} truncates another, so one parameter must be from_threshold.")


@dataclass(frozen=True)
class Tail:
    """How the right tail decays.

    Moments of order `index` and above are infinite. An exponential tail's hazard tends to `rate`. A light tail
    decays faster than any exponential, and a heavy one slower than any but faster than any power.
    """

    kind: Literal["bounded", "light", "exponential", "heavy", "power", "unknown"]
    index: float = math.inf
    rate: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in _TAIL_WORDS:
            raise LossregError(f"Tail: kind={self.kind!r} must be one of {', '.join(_TAIL_WORDS)}.")
        if self.kind != "power" and self.index != math.inf:
            raise LossregError(f"Tail: index={self.index} is for a power law, not for kind={self.kind!r}.")

    def __str__(self) -> str:
        if self.kind == "power":
            return f"{_TAIL_WORDS[self.kind]} of index {self.index:.6g}"
        return _TAIL_WORDS[self.kind] + (f" of rate {self.rate:.6g}" if self.rate else "")


@dataclass(frozen=True)
class CanonicalForm:
    """An exponential dispersion model: density c(x) exp((theta x - cumulant(theta)) / dispersion).

    The mean is cumulant'(theta), and the variance is dispersion * variance_function(mean).
    """

    theta: float
    dispersion: float
    cumulant: Callable[[Any], Any]
    variance_function: Callable[[Any], Any]
