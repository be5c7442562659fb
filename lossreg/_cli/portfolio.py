"""`lossreg portfolio`: the VaR and TVaR of a sum of models, and each one's share."""

import argparse
from functools import partial
from typing import Any

import lossreg as lr
from lossreg._analyses.cells import Dependence
from lossreg._cli import diversification, options, output, values
from lossreg._cli.correlation import read_correlation
from lossreg._cli.measures import TAIL, measure
from lossreg._cli.output import Record, figure, percent, table_of
from lossreg._common.messages import attempt
from lossreg._files.headings import key

_EXAMPLES = """\
examples:
  lossreg portfolio fraud="compound(poisson(20), lognormal(9, 2))" \\
      damage="compound(poisson(0.3), lomax(1.6, 2e5))" --correlation 0.3
  lossreg portfolio a="lomax(2, 1)" b="lomax(2, 1)" --level 0.99 --bounds"""


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "portfolio",
        help="diversification and allocation for a sum of models",
        description="The VaR and TVaR of the total of several cells, and each cell's share.\n"
        "For the cells of a file of losses, see 'lossreg capital --by'.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("cells", nargs="+", type=_cell, metavar="NAME=MODEL", help="each cell's loss in a year")
    options.add_dependence_options(parser)
    parser.add_argument("--bounds", action="store_true", help="add the least and greatest VaR under any dependence")
    options.add_level_option(parser, "of VaR and TVaR", [0.999])
    options.add_json_option(parser)
    parser.set_defaults(run=run)


def _cell(text: str) -> tuple[str, str]:
    name, model = values.named(text, 'fraud="lognormal(9, 2)"')
    if "(" in name and name.count("(") != name.count(")"):  # The first = was inside the model.
        raise argparse.ArgumentTypeError('each model needs a name before it, as in fraud="lognormal(9, 2)"')
    return name, model


def run(arguments: argparse.Namespace) -> int:
    if len({key(name) for name, _ in arguments.cells}) < len(arguments.cells):
        raise lr.LossregError("Two cells have the same name.")
    models = {name: values.read_model(text, "annual_model") for name, text in arguments.cells}
    options.check_dependence(arguments)
    notes: list[str] = []
    dependence = Dependence(read_correlation(arguments.correlation, list(models), notes), arguments.df)
    portfolio, levels = lr.Portfolio(models, *dependence), options.levels(arguments)
    alone = {name: [measure(model, TAIL, level, notes) for level in levels] for name, model in models.items()}
    sums = [_sum(column) for column in zip(*alone.values(), strict=True)]
    total = diversification.describe(portfolio, dependence, sums, notes)
    if all(risk["value_at_risk"] is None for risk in total["risk"]):
        raise lr.LossregError(" ".join(notes))
    for risk, added in zip(total["risk"], sums, strict=True):
        risk["sum"] = {name: added[name] for name in TAIL}
        risk["bounds"] = attempt(partial(portfolio.bounds, risk["level"]), notes) if arguments.bounds else None
    cells = [{"cell": name, "model": str(models[name]), "risk": risk} for name, risk in alone.items()]

    if arguments.json:
        output.print_json({**total, **total["risk"][-1], "cells": cells})
        return 0
    sections: list[str | output.Table] = []
    for at, risk in enumerate(total["risk"]):
        rows = [{"cell": name, **own[at], **diversification.share_of(risk, name)} for name, own in alone.items()]
        rows.append({"cell": "sum", **risk["sum"], "allocation": risk["allocation"] and risk["tvar"]})
        columns = {"cell": "cell", "value_at_risk": "VaR alone", "tvar": "TVaR alone", "allocation": "TVaR allocated"}
        sections += [_answer(total, risk), table_of("", columns | {"share": "share"}, rows, {"share": 3})]
    output.show(*sections, output.bullets("Notes", notes))
    return 0


def _sum(figures: tuple[Record, ...]) -> Record:
    terms = {name: [each[name] for each in figures] for name in TAIL}
    return {"level": figures[0]["level"]} | {name: None if None in each else sum(each) for name, each in terms.items()}


def _answer(total: Record, risk: Record) -> str:
    bounds = risk["bounds"] and f"Under any dependence the VaR is from {' to '.join(map(figure, risk['bounds']))}."
    return output.lines(
        [
            f"The total at {percent(risk['level'])}: VaR {figure(risk['value_at_risk'])}, TVaR {figure(risk['tvar'])}",
            f"It assumes {diversification.assumption(total)}.",
            diversification.saving(risk),
            bounds,
        ]
    )
