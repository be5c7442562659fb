"""Fitting a family or a group of them, and ranking several."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, overload

import numpy as np

from lossreg._errors import LossregError, ModelTextError, NoMLEError, suggestion
from lossreg._fitting.fitting import fit_sample
from lossreg._fitting.result import Fit
from lossreg._fitting.sample import Sample
from lossreg._fitting.summary import describe_comparison
from lossreg._plugins.registry import lookup, registry


@dataclass(frozen=True)
class NoFit:
    """A row of a comparison for a family with no maximum ("no_mle"), or that cannot take the data ("failed")."""

    family: str
    status: Literal["no_mle", "failed"]
    message: str
    model: None = None
    loglik: None = None
    aic: None = None
    bic: None = None
    params: Mapping[str, float] = field(default_factory=dict)
    stderr: Mapping[str, float | None] = field(default_factory=dict)


class Comparison(Sequence[Fit | NoFit]):
    """Fits of the same losses, the lowest AIC first, followed by the families that have none."""

    def __init__(self, rows: Iterable[Fit | NoFit]) -> None:
        self._rows = sorted(rows, key=lambda row: math.inf if row.aic is None else round(row.aic, 6))

    @overload
    def __getitem__(self, index: int) -> Fit | NoFit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit | NoFit]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def best(self) -> Fit:
        if isinstance(self._rows[0], Fit):
            return self._rows[0]
        raise NoMLEError("No family has a maximum. " + " ".join(row.message for row in self._rows))

    @property
    def weights(self) -> dict[str, float]:
        """Akaike weights by family: each one's share of exp(-AIC / 2), and 0 where there is no fit."""
        odds = {row.family: 0.0 if row.aic is None else math.exp((self.best.aic - row.aic) / 2) for row in self._rows}
        return {name: value / (sum(odds.values()) or 1.0) for name, value in odds.items()}

    def __repr__(self) -> str:
        return describe_comparison(self)


def rank(
    sample: Sample,
    families: str | Iterable[str] | None = None,
    fixed: Mapping[str, float] | None = None,
    approach: str | None = None,
) -> Comparison:
    """Fit several families or groups to a prepared sample, and rank them by AIC."""
    names = (
        _defaults(sample)
        if families is None
        else _expand([families] if isinstance(families, str) else families, sample)
    )
    parameters = {
        name: {p.name for p in (*lookup(name)[1].parameters, *lookup(name)[1].alternatives)} for name in names
    }
    pinned = {str(key).lower(): value for key, value in dict(fixed or {}).items()}
    if unknown := pinned.keys() - set().union(*parameters.values()):
        raise LossregError(f"None of these families has a parameter {unknown.pop()!r} to fix.")
    rows: list[Fit | NoFit] = []
    errors = []
    for name in names:
        try:
            rows.append(fit_sample(name, sample, {k: v for k, v in pinned.items() if k in parameters[name]}, approach))
        except NoMLEError as error:
            rows.append(NoFit(name, "no_mle", str(error)))
        except Exception as error:  # one plugin's fault must not cost the others their rows
            errors.append(error)
            fault = "" if isinstance(error, LossregError) else f"The {name} plugin raised {type(error).__name__}: "
            rows.append(NoFit(name, "failed", fault + str(error)))
    if len(errors) == len(names):  # then it is the data that are at fault
        raise errors[0]
    if len({_kind_of_likelihood(row) for row in rows if isinstance(row, Fit)}) > 1:
        raise LossregError(
            "These families cannot be ranked together: some give a loss a probability and others a density. Compare "
            "counts with counts, and fit tweedie alone when there are zeros."
        )
    return Comparison(rows)


def _kind_of_likelihood(fit: Fit) -> int:
    """How many of the exact losses fall on atoms."""
    exact = fit.sample.values[fit.sample.exact]
    return int(np.count_nonzero(fit.model._law.is_atom(exact))) if fit.model._law.has_atoms else 0


def _defaults(sample: Sample) -> list[str]:
    """Of a family and its truncated twin, the one that suits; a family anchored on a threshold needs one."""
    declared = [lookup(name)[1] for name in registry().by_family]
    cut = sample.threshold is not None and sample.threshold > 0
    usable = [
        f for f in declared if f.compare and not f.discrete and (cut or not any(p.from_threshold for p in f.parameters))
    ]
    twins = {family.truncates for family in usable}
    return [family.name for family in usable if family.name not in twins]


def _expand(requested: Iterable[str], sample: Sample) -> list[str]:
    groups, names = registry().groups(), []
    for name in requested:
        key = str(name).strip().lower()
        if key not in groups and key not in registry().by_family:
            raise ModelTextError(f"Unknown family {key[:60]!r}. {suggestion(key, [*registry().by_family, *groups])}")
        names += _members(groups[key], sample) if key in groups else [key]
    if not names:
        raise LossregError("families is empty: name at least one, or pass None for the default set.")
    return list(dict.fromkeys(names))


def _members(group: list[str], sample: Sample) -> list[str]:
    """Those of a group whose likelihoods compare on these data: counts, amounts with zeros, or positive amounts."""
    counts = [name for name in group if lookup(name)[1].discrete]
    mixed = [name for name in group if name not in counts and "atoms" in lookup(name)[0].hooks]
    values = sample.values
    if values.min() >= 0:
        # Amounts may be whole numbers too. Counts are small ones, with zeros or many repeats.
        repeated = values.min() == 0 or np.unique(values).size <= sample.n / 2
        if (
            counts
            and not np.any(values % 1)
            and repeated
            and np.median(values[values > 0] if values.any() else 0) < 100
        ):
            return counts
        if mixed and values.min() == 0:
            return mixed
    return [name for name in group if name not in counts] or group
