"""`lossreg capital`: from a file of losses to the capital of each risk cell, and their sum."""

import argparse
from functools import partial
from typing import Any

import numpy as np

import lossreg as lr
from lossreg._analyses.cells import Cell, capital_by_cell
from lossreg._cli import options, output, ranking
from lossreg._cli.output import Table, percent
from lossreg._cli.ranking import Ranking, Record
from lossreg._cli.report import write_report
from lossreg._common.messages import attempt
from lossreg._files.losses import Losses

_EXAMPLES = """\
examples:
  lossreg capital losses.csv --years 11 --threshold 1 --family tlognormal
  lossreg capital events.xlsx --years 5 --by event_type --bootstrap 1000"""

_SETTINGS = ("years", "level", "below_threshold", "bootstrap", "confidence", "parametric", "seed")
_ADDITIVE = {"value_at_risk": "VaR", "tvar": "TVaR", "expected_loss": "expected", "unexpected_loss": "unexpected"}


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "capital",
        help="annual-loss capital for each risk cell",
        description="Fit each risk cell, take its best family by AIC, and compound it\nwith a Poisson count of losses.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument_group("capital").add_argument
    add("--years", type=options.number_in(lr.Parameter("years", 0)), metavar="N", help="years that the file covers")
    add("--level", type=options.LEVEL, default=0.999, metavar="Q", help="of the annual loss (default: 0.999)")
    add("--by", metavar="C", help="a column that names each loss's risk cell")
    add("--below-threshold", action="store_true", help="add the unrecorded losses below the threshold")
    add("--bootstrap", type=options.REPLICATES, default=0, metavar="N", help="replicates for an interval of the VaR")
    add("--confidence", type=options.LEVEL, default=0.9, metavar="P", help="of that interval (default: 0.9)")
    add("--parametric", action="store_true", help="draw replicates from the fit, not from the losses")
    options.add_shared_options(parser)
    parser.usage = "%(prog)s FILE --years N [options]"
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    losses, fit_options = options.load(arguments, arguments.by)
    if arguments.years is None:
        raise lr.LossregError("Say with --years how many years the losses cover: capital depends on their yearly rate.")
    positions = losses.cells or {"": np.arange(len(losses.values))}

    with options.executor(arguments, len(positions) + arguments.bootstrap) as executor:
        with output.progress_bar(len(positions), "cells") as progress:
            result = capital_by_cell(
                losses.values,
                positions,
                years=arguments.years,
                levels=[arguments.level],
                below_threshold=arguments.below_threshold,
                executor=executor,
                progress=progress,
                **fit_options,
                **losses.options,
            )
        levels = ranking.DEFAULT_LEVELS if arguments.report else None
        rankings = {
            name: ranking.describe(
                losses.part(positions[name]), fit_options, cell.comparison, levels, " ".join(cell.messages)
            )
            for name, cell in result.cells.items()
        }
        cells = [_record(name, cell, rankings[name], losses) for name, cell in result.cells.items()]
        done = [cell for cell in cells if cell["status"] != "failed"]
        if not done:
            raise lr.LossregError(" ".join([*_messages(cells)[:3], *losses.notes]))
        total = {name: getattr(result.sum[0], name) for name in _ADDITIVE}
        total = {"complete": len(done) == len(cells), **total, "interval": None}
        if arguments.bootstrap:
            with output.progress_bar(arguments.bootstrap * len(done), "replicates") as progress:
                draws, sums = result.bootstrap(
                    arguments.bootstrap, arguments.seed, arguments.parametric, executor, progress
                )
            for cell, each in zip(done, draws.values(), strict=True):
                cell["n_failed"], cell["interval"] = each.n_failed, _interval(each, arguments.confidence)
                if each.n_failed:
                    cell["message"] += f" {each.n_failed} of {arguments.bootstrap} replicates gave no capital."
            total["interval"] = _interval(sums, arguments.confidence)
    for each in rankings.values() if arguments.report else ():
        ranking.add_goodness_of_fit(each, lr.Fit.gof)

    tables, notes = _tables(cells, total, arguments), _messages(cells)
    if arguments.report:
        write_report(arguments, losses, rankings, tables, notes)
    if arguments.json:
        used = {name: getattr(arguments, name) for name in _SETTINGS}
        document = {"version": lr.__version__, **used, **ranking.provenance(losses)}
        output.print_json({**document, "cells": cells, "total": total})
    else:
        opening = [
            ranking.describe_sample(rankings[""])
            if "" in rankings
            else f"Losses from column {losses.column!r}, by {arguments.by!r}."
        ]
        heading = "\n".join(map(output.wrap, opening + losses.notes))
        models = output.bullets("Models", (f"{cell['cell'] or 'all'}: {cell['model']}" for cell in done))
        output.print_sections([heading, *map(output.render, tables), models, output.bullets("Notes", notes)])
    return 0


def _record(name: str, cell: Cell, fitted: Ranking, losses: Losses) -> Record:
    best = fitted.records[0] if fitted.fits else {}
    return {
        "cell": name or None,
        "status": cell.status,
        "message": ranking.in_rows(losses, " ".join(cell.messages)),
        **fitted.counts,
        **{name: best.get(name) for name in ("family", "model", "params")},
        **({"model": str(cell.capital.severity)} if cell.capital else {}),
        "rate": cell.capital and cell.capital.rate,
        **{name: value for name, value in cell.figures[0]._asdict().items() if name != "level"},
        "interval": None,
        "n_failed": None,
    }


def _interval(draws: lr.Bootstrap, confidence: float) -> list[float] | None:
    ends = attempt(partial(draws.interval, confidence), [])
    return [float(end[0]) for end in ends] if ends else None


def _messages(cells: list[Record]) -> list[str]:
    return [
        (f"{cell['cell']}{' failed' * (cell['status'] == 'failed')}: " if cell["cell"] else "") + cell["message"]
        for cell in cells
        if cell["message"]
    ]


def _tables(cells: list[Record], total: Record, arguments: argparse.Namespace) -> list[Table]:
    done = sum(cell["status"] != "failed" for cell in cells)
    label = "sum" if total["complete"] else f"sum of {done} of {len(cells)}"
    records = [*cells, {"cell": label, **total}] if arguments.by else [cells[0] | {"cell": "all"}]

    def table(title: str, columns: dict[str, str], shown: list[Record]) -> Table:
        return Table(title, ["cell", *columns.values()], [[r["cell"], *map(r.get, columns)] for r in shown])

    fitted = {"status": "status", "family": "family", "n": "losses", "rate": "a year"}
    counted = {"n_excluded": "below threshold", "n_censored": "censored"}
    fitted |= {name: heading for name, heading in counted.items() if any(cell[name] for cell in cells)}
    checks = {"error": "VaR's numerical error", "single_loss_approximation": "single-loss approximation"}
    scope = ", with those below the threshold" * arguments.below_threshold
    tables = [
        table(f"Losses over {arguments.years:g} year{'s' * (arguments.years != 1)}", fitted, records[: len(cells)]),
        table(f"Capital: the sum of a year's losses{scope}, at {percent(arguments.level)}", _ADDITIVE, records),
        table("Checks", checks, records[: len(cells)]),
    ]
    if arguments.bootstrap:
        ends = [record | dict(zip(("low", "high"), record["interval"] or (), strict=False)) for record in records]
        title = f"{percent(arguments.confidence)} interval of the VaR, from {arguments.bootstrap} bootstrap replicates"
        tables.append(table(title, {"low": "low", "value_at_risk": "VaR", "high": "high", "n_failed": "failed"}, ends))
    return tables
