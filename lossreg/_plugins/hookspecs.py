"""The whole extension surface. A plugin implements any of these for one family.

Points and levels arrive as one-dimensional arrays, points inside the support and levels inside (0, 1). A hook that is
absent or returns None falls back on a numerical method, and so does each NaN among the values of a tail, a quantile,
the hazard or the mean excess.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pluggy

if TYPE_CHECKING:
    from numpy.random import Generator
    from numpy.typing import ArrayLike

    from lossreg._models.model import Model
    from lossreg._numerics.arrays import Array
    from lossreg._plugins.declarations import CanonicalForm, Family, Tail
    from lossreg._plugins.observations import Observations

hookspec = pluggy.HookspecMarker("lossreg")
hookimpl = pluggy.HookimplMarker("lossreg")

Params = Mapping[str, Any]


# fmt: off
@hookspec
def family() -> Family | None:
    """The name, parameters and support."""

@hookspec
def pdf(x: Array, params: Params) -> ArrayLike | None:
    """The density; at an atom, its probability."""

@hookspec
def cdf(x: Array, params: Params) -> ArrayLike | None:
    """P(X <= x)."""

@hookspec
def ppf(q: Array, params: Params) -> ArrayLike | None:
    """The least x with P(X <= x) >= q."""

@hookspec
def fit(data: Observations, fixed: Params) -> Params | None:
    """The maximum-likelihood parameters, found the family's own way. Raises NoMLEError when there are none."""

@hookspec
def risk(measure: str, args: Sequence[Any], params: Params, model: Model) -> ArrayLike | None:
    """A measure by name: a closed form for this family, or a new measure for any model."""

@hookspec
def measures() -> Sequence[str] | None:
    """The new measures that `risk` computes for any model."""

@hookspec
def sf(x: Array, params: Params) -> ArrayLike | None:
    """P(X > x)."""

@hookspec
def isf(q: Array, params: Params) -> ArrayLike | None:
    """The least x with P(X > x) <= q."""

@hookspec
def logpdf(x: Array, params: Params) -> ArrayLike | None:
    """log pdf, right where pdf underflows."""

@hookspec
def logcdf(x: Array, params: Params) -> ArrayLike | None:
    """log cdf, right where cdf underflows."""

@hookspec
def logsf(x: Array, params: Params) -> ArrayLike | None:
    """log sf, right where sf underflows."""

@hookspec
def hazard(x: Array, params: Params) -> ArrayLike | None:
    """pdf / sf."""

@hookspec
def mean_excess(x: Array, params: Params) -> ArrayLike | None:
    """E[X - x given X > x], the partial moment behind TVaR. Asked only when the mean is finite."""

@hookspec
def moment(k: float, params: Params) -> float | None:
    """E[X^k]. Asked only below the tail's index."""

@hookspec
def stats(params: Params) -> Sequence[float] | None:
    """Mean, variance, skewness and excess kurtosis, or the first few of them."""

@hookspec
def mode(params: Params) -> float | None:
    """Where pdf is greatest."""

@hookspec
def tail(params: Params) -> Tail | None:
    """How the right tail decays."""

@hookspec
def support(params: Params) -> tuple[float, float] | None:
    """The support, when it depends on the parameters."""

@hookspec
def atoms(params: Params) -> ArrayLike | None:
    """The points with a probability of their own, in a family that is not discrete."""

@hookspec
def breakpoints(params: Params) -> ArrayLike | None:
    """Where the density has a kink, a jump or a narrow peak."""

@hookspec
def rvs(size: int, rng: Generator, params: Params) -> ArrayLike | None:
    """Exact random draws."""

@hookspec
def log_pgf(u: Array, order: int, params: Params) -> ArrayLike | None:
    """For a count, the log of its generating function at 1 + u, real or complex, or of a derivative of that order."""

@hookspec
def canonical(params: Params) -> CanonicalForm | None:
    """The form as an exponential dispersion model."""

@hookspec
def resolve(given: Params) -> Params | None:
    """The parameters, from values that may use `Family.alternatives`. Raises LossregError on a bad combination."""

@hookspec
def derived(params: Params) -> Params | None:
    """Alternative parameters that a fit reports as well."""

@hookspec
def starts(data: Observations, fixed: Params) -> Sequence[Params] | None:
    """Parameters to search from: one set near each place where the likelihood may have a maximum."""

@hookspec
def asymptote(data: Observations, fixed: Params) -> tuple[Params, float] | None:
    """Values that parameters may run to, and the log-likelihood approached there. No lower maximum is an estimate."""

@hookspec
def limiting_law(diverging: Params) -> tuple[str, str] | None:
    """The law that the family tends to as parameters run to the values in `diverging`, and a family to try instead."""

@hookspec
def limit(heading: Params) -> tuple[str, str] | None:
    """The first release's name for `limiting_law`, which still works."""
# fmt: on
