"""`lossreg risk`: the risk measures of a model's text."""

import argparse
import textwrap
from typing import Any

import lossreg as lr
from lossreg._cli import options, output
from lossreg._cli.measures import TAIL, measure
from lossreg._common.messages import attempt

_EXAMPLES = """\
examples:
  lossreg risk "ftg(alpha=-0.2, sigma=0.65, theta=6.6e-4)"
  lossreg risk "payment(lomax(shape=2, scale=1e4), limit=1e6)" --level 0.995
  lossreg risk "splice(lognormal(9, 1), pareto(1.5, 5e4), at=5e4)"
  lossreg risk fit.json"""

_LONGEST_TEXT = 3 * output.WIDTH  # An automatic model's would push the figures off the screen.
_MEASURES = TAIL | {"tce": "TCE", "tail_variance": "tail variance"}


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "risk",
        help="the risk measures of a model",
        description="VaR, TVaR, TCE and tail variance of a model, with its mean and tail.",
        epilog=_EXAMPLES,
    )
    options.add_model_argument(parser)
    options.add_level_option(parser, "of the measures")
    options.add_json_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    model = options.model(arguments)
    notes: list[str] = []
    risk = [measure(model, _MEASURES, level, notes) for level in arguments.level or options.DEFAULT_LEVELS]
    if all(record["value_at_risk"] is None for record in risk):
        raise lr.LossregError(notes[0])
    mean, std, tail = attempt(model.mean, notes), attempt(model.std, notes), model.tail()

    if arguments.json:
        summary = {"mean": mean, "std": std, "tail": {"kind": tail.kind, "index": tail.index}}
        output.print_json({"model": str(model), **summary, "risk": risk, "notes": notes})
        return 0
    output.show(
        output.wrap(textwrap.shorten(str(model), _LONGEST_TEXT, placeholder=" ... (--json has all)"), "", "  "),
        output.wrap(f"Mean {output.figure(mean)}, standard deviation {output.figure(std)}, {tail}."),
        output.table_of("", {"level": "level", **_MEASURES}, risk),
        output.bullets("Notes", notes),
    )
    return 0
