"""The families fitted to one set of losses: as records for JSON, and as tables for the terminal and the report."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import numpy as np

import lossreg as lr
from lossreg._cli.output import Table, figure, percent
from lossreg._common.messages import attempt, reword_positions
from lossreg._files.losses import Losses
from lossreg._fitting.goodness import GoodnessOfFit
from lossreg._fitting.preparation import prepare

Record = dict[str, Any]

DEFAULT_LEVELS = [0.99, 0.999]

_PER_LOSS = ("threshold", "limit", "censored", "weights")


@dataclass
class Ranking:
    """`records` has every family, best first. `fits` has those with a maximum, which come first."""

    losses: Losses
    options: dict[str, Any]
    counts: Record = field(default_factory=dict)
    fits: list[lr.Fit] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    problem: str = ""  # Why there are no fits.

    def per_loss(self, option: str, default: float) -> Any:
        """An option's value for each loss, whether it was given as a column or as one number."""
        return np.broadcast_to(self.options.get(option, default), self.losses.values.shape)


def in_rows(losses: Losses, message: str) -> str:
    """A message with positions in arrays turned into rows of the file."""
    names = {"losses": "loss", "weights": "weight", "censored": "censoring flag"}
    return reword_positions(message, lambda name, at: f"the {names.get(name, name)} in row {losses.rows[at]}")


def rank(losses: Losses, options: dict[str, Any], levels: Sequence[float]) -> Ranking:
    """Fit each family. Data that cannot be fitted give a `problem`, not an exception."""
    messages: list[str] = []
    comparison = attempt(lambda: lr.compare(losses.values, **options, **losses.options), messages)
    return describe(losses, options, comparison, levels, in_rows(losses, " ".join(messages)))


def describe(
    losses: Losses, options: dict[str, Any], comparison: lr.Comparison | None, levels: Sequence[float] | None, why: str
) -> Ranking:
    """Unless `levels` is None, with standard errors and risk measures. `why` says why there is no comparison."""
    ranking = Ranking(losses, options | losses.options)
    ranking.counts = dict.fromkeys(("n", "n_excluded", "n_censored"))
    if comparison is None:
        ranking.problem = why
        return ranking
    ranking.fits = [row for row in comparison if isinstance(row, lr.Fit)]
    sample = ranking.fits[0].sample if ranking.fits else prepare(losses.values, *map(ranking.options.get, _PER_LOSS))
    ranking.counts = {name: getattr(sample, name) for name in ranking.counts}
    ranking.records = [_record(row, comparison.weights.get(row.family), levels) for row in comparison]
    for record in ranking.records:
        record["message"] = in_rows(losses, record["message"])
    if not ranking.fits:
        reasons = dict.fromkeys(record["message"] for record in ranking.records)
        ranking.problem = " ".join(["No family could be fitted.", *list(reasons)[:2]])
    return ranking


def measure(model: lr.Model, names: Sequence[str], level: float, messages: list[str]) -> Record:
    return {"level": level} | {name: attempt(partial(model.risk, name, level), messages) for name in names}


def _record(row: lr.Fit | lr.NoFit, weight: float | None, levels: Sequence[float] | None) -> Record:
    messages, fitted = [row.message], isinstance(row, lr.Fit)
    stderr = (levels and attempt(lambda: dict(row.stderr), messages)) or dict.fromkeys(row.params)
    risk = [measure(row.model, ("value_at_risk", "tvar"), level, messages) for level in levels or () if row.model]
    return {
        "family": row.family,
        "status": row.status,
        "message": " ".join(filter(None, messages)),
        "model": str(row.model) if fitted else None,
        "approach": row.approach if isinstance(row, lr.Fit) else None,
        "params": dict(row.params),
        "stderr": stderr,
        "loglik": row.loglik,
        "aic": row.aic,
        "bic": row.bic,
        "weight": weight if fitted else None,
        "risk": risk,
        "gof": None,
    }


def add_goodness_of_fit(ranking: Ranking, test: Callable[[lr.Fit], GoodnessOfFit]) -> None:
    for fit, record in zip(ranking.fits, ranking.records, strict=False):
        messages = [record["message"]]
        result = attempt(partial(test, fit), messages)
        record["gof"], record["message"] = result and asdict(result), " ".join(filter(None, messages))


def provenance(losses: Losses) -> Record:
    """The part of a JSON document that says where the losses came from."""
    left_out = [{"row": entry.row, "reason": entry.reason} for entry in losses.left_out]
    return {"column": losses.column, "sheet": losses.sheet, "notes": losses.notes, "left_out": left_out}


def ranking_table(records: list[Record]) -> Table:
    keys = ("family", "status", "loglik", "aic", "bic", "weight")
    rows = [[record[key] for key in keys] for record in records]
    decimals = {"log-likelihood": 4, "AIC": 2, "BIC": 2, "Akaike weight": 3}
    return Table("Ranking by AIC, best first", ["family", "status", *decimals], rows, decimals)


def parameter_table(records: list[Record]) -> Table:
    rows = [[r["family"], name, value, r["stderr"].get(name)] for r in records for name, value in r["params"].items()]
    return Table("Parameters", ["family", "parameter", "estimate", "standard error"], rows)


def risk_table(records: list[Record]) -> Table:
    measured = [record for record in records if record["risk"]]
    levels = [percent(risk["level"]) for record in measured[:1] for risk in record["risk"]]
    rows = [[r["family"], *(risk[key] for risk in r["risk"] for key in ("value_at_risk", "tvar"))] for r in measured]
    headings = [f"{name} {level}" for level in levels for name in ("VaR", "TVaR")]
    return Table("Risk measures of one recorded loss", ["family", *headings], rows)


def gof_table(records: list[Record]) -> Table:
    tested = [record for record in records if record["gof"]]
    columns = {"KS": "ks", "CvM": "cvm", "AD": "ad"}
    if any(record["gof"]["ks_pvalue"] for record in tested):
        columns |= {f"{name} p": f"{key}_pvalue" for name, key in columns.items()} | {"no refit": "n_failed"}
    rows = [[record["family"], *(record["gof"][key] for key in columns.values())] for record in tested]
    return Table("Goodness of fit", ["family", *columns], rows, {name: 4 for name in columns if name != "no refit"})


TABLES = (ranking_table, risk_table, gof_table, parameter_table)


def describe_sample(ranking: Ranking) -> str:
    """How many losses were fitted, in a sentence."""
    n, excluded, censored = ranking.counts.values()
    sheet = f" of the sheet {ranking.losses.sheet!r}" * (ranking.losses.sheet is not None)
    threshold = ranking.options.get("threshold")
    bound = f"the threshold of {figure(threshold)}" if isinstance(threshold, float) else "their thresholds"
    below = f"{figure(excluded)} more are below {bound} and left out" if excluded else f"none is below {bound}"
    return (
        f"{figure(n)} losses from column {ranking.losses.column!r}{sheet}"
        + f", {figure(censored)} of them censored" * (censored > 0)
        + f"; {below}" * (threshold is not None)
        + "."
    )
