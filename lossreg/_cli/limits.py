"""`lossreg limits`: what limits, deductibles and layers cost on one loss."""

import argparse
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import lossreg as lr
from lossreg._cli import options, output, values
from lossreg._cli.output import Record, figure, table_of
from lossreg._common.messages import attempt

_EXAMPLES = """\
examples:
  lossreg limits "lognormal(9, 2)" --basic 1e5 --limit 5e5 --limit 1e6
  lossreg limits fit.json --deductible 500 --deductible 5000
  lossreg limits "lomax(1.8, 5e4)" --layer "4e6 xs 1e6" --json"""


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "limits",
        help="increased limit factors, deductible credits and layer costs",
        description="The expected cost of one loss under limits, deductibles and layers.\nEach may be repeated.",
        epilog=_EXAMPLES,
    )
    options.add_model_argument(parser)
    add = partial(parser.add_argument, action="append", default=[])
    add("--limit", type=values.limit, metavar="X", help="give its limited expected value and increased limit factor")
    add("--deductible", type=values.amount, metavar="X", help="give the share of the cost that it removes")
    add("--layer", type=values.layer, metavar="LAYER", help='give the cost of "LIMIT xs ATTACHMENT"')
    parser.add_argument(
        "--basic",
        type=values.limit,
        metavar="X",
        help="the limit to which factors and credits refer (default: the smallest --limit for factors, and no limit "
        "for credits)",
    )
    options.add_json_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    if not (arguments.limit or arguments.deductible or arguments.layer):
        raise lr.LossregError("Say what to price, with --limit, --deductible or --layer.")
    model, cap = options.model(arguments), arguments.basic or math.inf
    if max(arguments.deductible, default=0) > cap:
        raise lr.LossregError(f"A deductible cannot be above the basic limit of {figure(cap)}.")
    notes = list(_warnings(model, arguments))
    basic: Any = arguments.basic or min(arguments.limit, default=None)

    def cost(limit: float) -> float | None:
        return attempt(lambda: model.lev(limit) if limit < math.inf else model.mean(), notes)

    def chance(amount: float) -> float | None:
        return attempt(lambda: model.sf(amount), notes)

    def of_layer(layer: values.Layer) -> Record:
        expected, reached = attempt(lambda: model.layer(*layer), notes), chance(layer.attachment)
        figures = {"expected_cost": expected, "probability": reached, "cost_if_reached": _ratio(expected, reached)}
        return layer._asdict() | figures

    limits = [
        {"limit": x, "lev": cost(x), "factor": _ratio(cost(x), cost(basic)), "probability": chance(x)}
        for x in (sorted({basic, *arguments.limit}) if arguments.limit else ())
    ]
    deductibles = [
        {"deductible": x, "lev": cost(x), "credit": _ratio(cost(x), cost(cap)), "probability": chance(x)}
        for x in sorted(set(arguments.deductible))
    ]
    layers = [of_layer(layer) for layer in arguments.layer]

    if arguments.json:
        priced = {"limits": limits, "deductibles": deductibles, "layers": layers}
        output.print_json({"model": str(model), "basic": basic, **priced, "notes": notes})
        return 0
    exceeded = {"probability": "P(loss above)"}
    whole = "the mean loss" if cap == math.inf else f"the cost under a limit of {figure(cap)}"
    tables = [
        table_of(
            f"Increased limit factors, on a basic limit of {figure(basic)}",
            {"limit": "limit", "lev": "limited expected value", "factor": "factor"} | exceeded,
            limits,
            {"factor": 4},
        ),
        table_of(
            f"Deductible credits, as shares of {whole}",
            {"deductible": "deductible", "lev": "cost removed", "credit": "credit"} | exceeded,
            deductibles,
            {"credit": 4},
        ),
        table_of(
            "Layers",
            {"name": "layer", "expected_cost": "cost per loss", "probability": "P(reached)"}
            | {"cost_if_reached": "cost if reached"},
            [record | {"name": str(layer)} for record, layer in zip(layers, arguments.layer, strict=True)],
        ),
    ]
    output.show(*tables, output.bullets("Notes", notes))
    return 0


def _warnings(model: lr.Model, arguments: argparse.Namespace) -> Iterator[str]:
    if (least := model.support[0]) > 0 and (arguments.limit or arguments.deductible):
        yield (
            f"This model has no loss below {figure(least)}. If that is a reporting threshold, the factors and credits "
            "leave out the smaller losses, and so are too high for limits and too low for deductibles. "
            "For a fit's JSON, give --ground-up."
        )
    if arguments.deductible and (arguments.basic or math.inf) == math.inf and model.tail().index <= 1:
        yield "The mean is infinite, so a credit needs a limit: give one with --basic."


def _ratio(part: float | None, whole: float | None) -> float | None:
    return part / whole if part is not None and whole and math.isfinite(whole) else None
