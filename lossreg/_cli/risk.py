"""`lossreg risk`: the risk measures of a model's text."""

import argparse
from typing import Any

import lossreg as lr
from lossreg._cli import options, output
from lossreg._cli.ranking import DEFAULT_LEVELS, measure
from lossreg._common.messages import attempt

_EXAMPLES = """\
examples:
  lossreg risk "ftg(alpha=-0.2, sigma=0.65, theta=6.6e-4)"
  lossreg risk "payment(lomax(shape=2, scale=1e4), limit=1e6)" --level 0.995"""

_MEASURES = {"value_at_risk": "VaR", "tvar": "TVaR", "tce": "TCE", "tail_variance": "tail variance"}


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "risk",
        help="the risk measures of a model",
        description="VaR, TVaR, TCE and tail variance of a model, with its mean and tail.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("model", metavar="MODEL", help="a model's text, as 'lossreg fit' prints it")
    parser.add_argument(
        "--level", action="append", type=options.LEVEL, metavar="Q", help="may be repeated (default: 0.99 and 0.999)"
    )
    options.add_json_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    model = lr.model(arguments.model)
    notes: list[str] = []
    risk = [measure(model, list(_MEASURES), level, notes) for level in arguments.level or DEFAULT_LEVELS]
    if all(record["value_at_risk"] is None for record in risk):
        raise lr.LossregError(notes[0])
    mean, std, tail = attempt(model.mean, notes), attempt(model.std, notes), model.tail()

    if arguments.json:
        summary = {"mean": mean, "std": std, "tail": {"kind": tail.kind, "index": tail.index}}
        output.print_json({"version": lr.__version__, "model": str(model), **summary, "risk": risk, "notes": notes})
        return 0
    rows = [[output.percent(record["level"]), *(record[name] for name in _MEASURES)] for record in risk]
    output.print_sections(
        [
            output.wrap(str(model), "", "  "),
            output.wrap(f"Mean {output.figure(mean)}, standard deviation {output.figure(std)}, {tail}."),
            output.render(output.Table("", ["level", *_MEASURES.values()], rows)),
            output.bullets("Notes", notes),
        ]
    )
    return 0
