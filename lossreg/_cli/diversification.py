"""A portfolio's figures as a record and in words, for `capital --by` and for `portfolio`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

import lossreg as lr
from lossreg._analyses.cells import Dependence
from lossreg._cli.output import Record, figure
from lossreg._common.messages import attempt

_SUMS_ERROR = 1e-5  # the accuracy that a compound's VaR is held to


def describe(portfolio: lr.Portfolio, dependence: Dependence, sums: Sequence[Record], messages: list[str]) -> Record:
    """`sums` has the sum of the cells' VaRs at each level. The figures of the last are also at the top."""
    risk = [_at_level(portfolio, each["level"], each["value_at_risk"], messages) for each in sums]
    correlation = None if dependence.correlation is None else np.asarray(dependence.correlation).tolist()
    return {"correlation": correlation, "df": dependence.df, **risk[-1], "risk": risk, "notes": messages}


def _at_level(portfolio: lr.Portfolio, level: float, added: float | None, messages: list[str]) -> Record:
    summary = attempt(partial(portfolio.summary, level), messages)
    var = attempt(partial(portfolio.value_at_risk, level), messages)  # It may be within reach when the TVaR is not.
    messages += [note for note in (summary.notes if summary else ()) if note not in messages]
    allocated = [cell for cell in (summary.cells if summary else ()) if cell.allocation is not None]
    return {
        "level": level,
        "value_at_risk": var,
        "tvar": summary and summary.tvar,
        "error": None if var is None else portfolio.error(level),
        "diversification": None if var is None or added is None else added - var,
        "allocation": {cell.name: cell.allocation for cell in allocated} or None,
        "shares": {cell.name: cell.share for cell in allocated} or None,
    }


def assumption(record: Record) -> str:
    """How the cells depend on each other, in a few words."""
    correlation, df = record["correlation"], record["df"]
    if correlation is None and df is None:
        return "independent cells"
    if correlation == 1:
        return "comonotone cells"
    copula = "a Gaussian copula" if df is None else f"Student's copula with {figure(df)} degrees of freedom"
    of = "the given correlations" if isinstance(correlation, list) else f"correlation {figure(correlation or 0)}"
    return f"{copula}, {of}"


def saving(risk: Record) -> str:
    """The diversification at one level, in a sentence."""
    if (saved := risk["diversification"]) is None or not (added := saved + risk["value_at_risk"]):
        return ""
    negative = ", so the sum is no cautious figure" * (saved < -risk["error"] - _SUMS_ERROR * abs(added))
    return f"Diversification: {figure(saved)}, or {saved / added:.1%} of the sum{negative}."


def share_of(risk: Record, name: str) -> Record:
    """A cell's part of the portfolio's TVaR."""
    return {"allocation": (risk["allocation"] or {}).get(name), "share": (risk["shares"] or {}).get(name)}
