"""`lossreg match`: the member of a family with a given mean, spread or quantiles."""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import lossreg as lr
from lossreg._cli import options, output, values
from lossreg._cli.measures import TAIL, measure
from lossreg._cli.output import Record, percent, table_of
from lossreg._common.messages import attempt

_EXAMPLES = """\
examples:
  lossreg match lognormal --mean 100 --cv 2
  lossreg match lognormal --quantile 50%=1e5 --quantile 99%=5e6 --count 0.2"""

_NEAREST = "No member of the family has all these figures, so this is the nearest."


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "match",
        help="a model from a mean and CV, or an expert's quantiles",
        description="The member of a family with these figures. With more figures than parameters,\nthe nearest.",
        epilog=_EXAMPLES,
    )
    add = parser.add_argument
    add("family", metavar="FAMILY", help="such as lognormal")
    add("--mean", type=_figure, metavar="X", help="the mean of one loss")
    add("--std", type=values.amount, metavar="X", help="its standard deviation")
    add("--cv", type=values.positive("cv"), metavar="X", help="its standard deviation over its mean")
    add("--quantile", action="append", default=[], type=_quantile, metavar="Q=X", help="may be repeated")
    options.add_fix_option(parser)
    add("--count", metavar="N", help="add the figures of a year with these losses: a Poisson mean, or a count's model")
    options.add_level_option(parser, "of VaR and TVaR")
    options.add_json_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    quantiles = dict(arguments.quantile)
    if len(set(arguments.quantile)) > len(quantiles):
        raise lr.LossregError("--quantile gives two amounts for one level.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figures = arguments.mean, arguments.std, arguments.cv
        model = lr.match(arguments.family, *figures, quantiles or None, dict(arguments.fix or ()) or None)
    caught = [each for each in caught if each.category is UserWarning]
    notes = [str(each.message) for each in caught]
    matched = _matched(model, arguments, notes)
    levels = options.levels(arguments)
    loss = _summary(model, levels, notes)
    count = values.read_count(arguments.count) if arguments.count else None
    year = _summary(lr.compound(count, model), levels, notes) if count else None

    if arguments.json:
        output.print_json(
            {**loss, "figures": matched, "annual_model": year and year["model"], "year": year, "notes": notes}
        )
        return 0
    columns = {"figure": "figure", "given": "given", "matched": "of the model", "difference": "difference"}
    shown = [record | {"difference": _signed(record["difference"])} for record in matched]
    output.show(
        output.wrap(str(model), "", "  "),
        output.bullets("Notes", [_NEAREST] * len(caught) + notes[len(caught) :]),
        table_of("", columns, shown),
        *(
            table_of(f"{title}: mean {output.figure(each['mean'])}", {"level": "level", **TAIL}, each["risk"])
            for title, each in (("One loss", loss), (f"A year, with a count of {count}", year))
            if each
        ),
    )
    return 0


def _figure(text: str) -> float:
    return -values.amount(text[1:]) if text.startswith("-") else values.amount(text)


def _quantile(text: str) -> tuple[float, float]:
    level, amount = values.named(text, "0.99=5e6")
    return values.LEVEL(level), _figure(amount)


def _matched(model: lr.Model, arguments: argparse.Namespace, notes: list[str]) -> list[Record]:
    """Each figure that was given, beside the model's."""
    wanted: list[tuple[str, float | None, Callable[[], float]]] = [
        ("mean", arguments.mean, model.mean),
        ("standard deviation", arguments.std, model.std),
        ("CV", arguments.cv, lambda: model.std() / model.mean()),
        *((f"{percent(q)} quantile", x, partial(model.ppf, q)) for q, x in sorted(set(arguments.quantile))),
    ]
    return [
        {"figure": name, "given": given, "matched": got, "difference": got / given - 1 if got and given else None}
        for name, given, compute in wanted
        if given is not None
        for got in [attempt(compute, notes)]
    ]


def _summary(model: lr.Model, levels: list[float], notes: list[str]) -> Record:
    risk = [measure(model, TAIL, level, notes) for level in levels]
    return {"model": str(model), "mean": attempt(model.mean, notes), "risk": risk}


def _signed(share: float | None) -> str | None:
    return None if share is None else f"{share:+.2%}" if abs(share) >= 5e-5 else "none"
