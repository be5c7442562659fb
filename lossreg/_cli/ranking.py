"""The fits of one set of losses: as records for JSON, and as tables for the terminal and the report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any

import lossreg as lr
from lossreg._analyses.capital.evidence import unstated_threshold
from lossreg._cli.measures import TAIL, measure
from lossreg._cli.output import Record, Table, percent, table_of
from lossreg._cli.source import Source
from lossreg._common.messages import amount, attempt

_COUNTS = ("n", "n_excluded", "n_censored")


@dataclass
class Ranking:
    """`records` has every family, best first. `fits` has those with a maximum, which come first."""

    source: Source
    counts: Record = field(default_factory=lambda: dict.fromkeys((*_COUNTS, "n_zeros")))
    fits: list[lr.Fit] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problem: str = ""  # Why there are no fits.

    @property
    def automatic(self) -> bool:
        return bool(self.records) and self.records[0]["candidates"] is not None

    def describe_sample(self) -> str:
        return self.source.describe(*(self.counts[name] for name in _COUNTS))


def describe(
    source: Source,
    fitted: lr.Fit | lr.Comparison,
    levels: Sequence[float] | None,
    risk: Mapping[str, Any] | None = None,
) -> Ranking:
    """Unless `levels` is None, with standard errors and risk measures. Under covariates they are those of `risk`."""
    rows, weights = (list(fitted), fitted.weights) if isinstance(fitted, lr.Comparison) else ([fitted], {})
    fits = [row for row in rows if isinstance(row, lr.Fit)]
    sample = fits[0].sample if fits else source.sample()
    counts = {name: getattr(sample, name) for name in _COUNTS} | {"n_zeros": getattr(fitted, "n_zeros", 0)}
    records = [_record(row, weights.get(row.family), levels, risk) for row in rows]
    for record in records:
        record["message"] = source.reworded(record["message"])
    warnings = [*dict.fromkeys([*getattr(fitted, "notes", ()), *sample.notes])]
    of_amounts = any(each.family in lr.families() and not lr.family(each.family).discrete for each in fits)
    if of_amounts and (least := unstated_threshold(sample)):
        warnings.append(
            f"The losses begin abruptly at {amount(least)}. If smaller ones were not recorded, give --threshold: a "
            "family that is fitted without it has the wrong tail."
        )
    ranking = Ranking(source, counts, fits, records, list(map(source.reworded, warnings)))
    if not fits:
        reasons = dict.fromkeys(record["message"] for record in records)
        ranking.problem = " ".join(["No family could be fitted.", *list(reasons)[:2]])
    return ranking


def _record(
    row: lr.Fit | lr.NoFit, weight: float | None, levels: Sequence[float] | None, risk: Mapping[str, Any] | None
) -> Record:
    messages, fit = [row.message], row if isinstance(row, lr.Fit) else None
    model = fit and (fit.model if fit.sample.covariates is None else fit.at(risk) if risk else None)
    ground_up = fit and model and attempt(lambda: fit.at(risk, ground_up=True) if risk else fit.ground_up, [])
    coefficients = dict(fit.coefficients) if fit else {}
    stderr = (levels and attempt(lambda: dict(row.stderr), messages)) or dict.fromkeys([*row.params, *coefficients])
    measures = [measure(model, TAIL, level, messages) for level in levels or ()] if model else []
    candidates = getattr(row, "candidates", None)
    own_levels = () if coefficients else levels or ()  # A candidate's model is of the average risk, not the stated one.
    return {
        "family": row.family,
        "status": row.status,
        "message": " ".join(filter(None, messages)),
        "model": model and str(model),
        "ground_up": ground_up and str(ground_up),
        "approach": fit and fit.approach,
        "params": dict(row.params),
        "coefficients": coefficients,
        "stderr": stderr,
        "loglik": row.loglik,
        "aic": row.aic,
        "bic": row.bic,
        "weight": weight if fit else None,
        "risk": measures,
        "gof": None,
        "intervals": None,
        "likelihood_ratios": None,
        "candidates": candidates and [_candidate(each, own_levels, messages) for each in candidates],
    }


def _candidate(candidate: Any, levels: Sequence[float], messages: list[str]) -> Record:
    risk = [measure(candidate.model, ["value_at_risk"], level, messages) for level in levels]
    return candidate._asdict() | {"model": str(candidate.model), "risk": risk}


def add_goodness_of_fit(ranking: Ranking, test: Callable[[lr.Fit], lr.GoodnessOfFit]) -> None:
    for fit, record in zip(ranking.fits, ranking.records, strict=False):
        messages = [record["message"]]
        result = attempt(partial(test, fit), messages)
        record["gof"], record["message"] = result and asdict(result), " ".join(filter(None, messages))


def ranking_table(records: list[Record]) -> Table:
    columns = {"family": "family", "status": "status", "loglik": "log-likelihood", "aic": "AIC", "bic": "BIC"}
    ranked = [record for record in records if record["candidates"] is None]
    decimals = {"loglik": 4, "aic": 2, "bic": 2, "weight": 3}
    return table_of("Ranking by AIC, best first", columns | {"weight": "Akaike weight"}, ranked, decimals)


def parameter_table(records: list[Record]) -> Table:
    rows = [
        [record["family"], name, value, record["stderr"].get(name)]
        for record in records
        for name, value in (*record["params"].items(), *record["coefficients"].items())
    ]
    return Table("Parameters", ["family", "parameter", "estimate", "standard error"], rows)


def risk_table(records: list[Record]) -> Table:
    measured = [record for record in records if record["risk"]]
    headings = [
        f"{name} {percent(risk['level'])}" for r in measured[:1] for risk in r["risk"] for name in TAIL.values()
    ]
    rows = [[record["family"], *(risk[key] for risk in record["risk"] for key in TAIL)] for record in measured]
    return Table("Risk measures of one recorded loss", ["family", *headings], rows)


def gof_table(records: list[Record]) -> Table:
    tested = [{"family": record["family"], **record["gof"]} for record in records if record["gof"]]
    columns = {"family": "family", "ks": "KS", "cvm": "CvM", "ad": "AD"}
    columns |= {f"{key}_pvalue": f"{columns[key]} p" for key in ("ks", "cvm", "ad")}
    columns |= {"chi2": "Pearson's chi2", "chi2_df": "df", "chi2_pvalue": "chi2 p"}
    known = {key: name for key, name in columns.items() if any(record[key] is not None for record in tested)}
    known |= {"n_failed": "no refit"} if any(record["n_failed"] for record in tested) else {}
    return table_of("Goodness of fit", known, tested, dict.fromkeys(columns.keys() - {"chi2_df"}, 4))


def candidate_table(records: list[Record]) -> Table:
    candidates = [each for record in records for each in record["candidates"] or ()]
    levels = [f"VaR {percent(risk['level'])}" for each in candidates[:1] for risk in each["risk"]]
    rows = [
        [each["family"], each["splice_point"], each["weight"], *(risk["value_at_risk"] for risk in each["risk"])]
        for each in candidates
    ]
    return Table("One recorded loss under each candidate", ["tail", "above", "weight", *levels], rows, {"weight": 3})
