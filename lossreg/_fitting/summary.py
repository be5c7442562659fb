"""A fit in words."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from lossreg._fitting.inference import on_boundary
from lossreg._fitting.search.spikes import on_edge

if TYPE_CHECKING:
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
    yield from fit._inference.notes()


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
    return "\n".join([*lines, *wrapped(fit.message)])


def wrapped(text: str, indent: str = "  ") -> list[str]:
    return textwrap.wrap(text, 79, initial_indent=indent, subsequent_indent=indent + "  ")
