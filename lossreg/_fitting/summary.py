"""Fits and comparisons in words."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from lossreg._fitting.inference import on_boundary
from lossreg._fitting.search.spikes import on_edge

if TYPE_CHECKING:
    from lossreg._fitting.comparison import Comparison
    from lossreg._fitting.result import Fit


def notes(fit: Fit) -> Iterator[str]:
    likelihood, data, estimate = fit._problem.likelihood, fit._problem.data, fit._estimate
    if not likelihood.family.discrete:
        yield from fit.sample.notes
    yield from likelihood.parametric.notes(estimate, data)
    if edges := on_boundary(likelihood, estimate):
        values = " and ".join(f"{name} = {estimate[name]:g}" for name in edges)
        yield f"The maximum is on the boundary {values}, which has no standard error."
    if len(likelihood.free) > 1 and on_edge(likelihood, data):
        count = data.exact.sum(data.exact.x == likelihood.family.support[0])
        yield (
            f"{count:g} of the losses {'equal the threshold' if fit.threshold else 'are zero'}, which makes the "
            "likelihood unbounded toward a spike there; this is its regular maximum."
        )
    if not fit.threshold and on_edge(likelihood, data) and likelihood.family.support[0] == 0:
        yield "This law gives no probability to a loss of zero: leave zeros out with a small threshold, or fit tweedie."
    if fit.ground_up is not None and fit.threshold is not None and (above := fit.ground_up.sf(fit.threshold)) < 0.01:
        yield (
            f"Under 1% of the ground-up law lies above the threshold ({above:.2g} of it), so do not trust what it "
            "says of the losses below."
        )
    if (tail := fit.model.tail()).index <= 1:
        yield f"The fitted mean is infinite ({tail}), and so is TVaR."
    if whole := fit._inference.whole:
        yield f"There are no standard errors while the whole number {whole[0]} is estimated."
    elif fit.estimated and fit.cov is None:
        yield "The likelihood has no curvature to measure here, so there are no standard errors."
    else:
        for parameter in likelihood.free:
            if parameter.search == "kinks" and np.any(data.exact.x == estimate[parameter.name]):
                yield f"{parameter.name} lies on a loss, where the likelihood has a kink, so standard errors are rough."


def describe_fit(fit: Fit) -> str:
    heading = f"{fit.family} fitted to {fit.n:,} losses"
    if fit.threshold is not None:
        heading += f" from {fit.threshold:,.10g} up ({'shifted' if fit.approach == 'shift' else 'truncated'})"
    heading += "".join(
        f", {n:,} {what}" for n, what in ((fit.n_censored, "censored"), (fit.n_excluded, "excluded")) if n
    )
    width = max(map(len, ["parameter", *fit.params]))
    lines = [heading, f"  {'parameter':<{width}} {'estimate':>13} {'std. error':>13}"]
    for name, value in fit.params.items():
        error = fit.stderr[name]
        shown = "fixed" if name in fit._problem.fixed else "-" if error is None else f"{error:.5g}"
        lines.append(f"  {name:<{width}} {value:>13.6g} {shown:>13}")
    lines.append(f"  log-likelihood {fit.loglik:.4f}, AIC {fit.aic:.2f}, BIC {fit.bic:.2f}, status {fit.status}")
    return "\n".join([*lines, *_wrapped(fit.message)])


def describe_comparison(comparison: Comparison) -> str:
    width = max(len("family"), *(len(row.family) for row in comparison))
    lines = [f"{'family':<{width}}  {'status':<8} {'loglik':>14} {'AIC':>12} {'BIC':>12} {'weight':>7}"]
    weights = comparison.weights
    for row in comparison:
        figures = (
            ""
            if row.aic is None
            else f" {row.loglik:>14.4f} {row.aic:>12.2f} {row.bic:>12.2f} {weights[row.family]:>7.3f}"
        )
        lines.append(f"{row.family:<{width}}  {row.status:<8}{figures}".rstrip())
    for row in comparison:
        lines += _wrapped(row.message if row.aic is None or not row.message else f"{row.family}: {row.message}")
    return "\n".join(lines)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, 79, initial_indent="  ", subsequent_indent="    ")
