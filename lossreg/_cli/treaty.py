"""`lossreg treaty`: the price of an excess-of-loss layer, with an aggregate deductible and reinstatements."""

import argparse
import math
from typing import Any

import lossreg as lr
from lossreg._cli import options, output, values
from lossreg._cli.measures import TAIL, measure
from lossreg._cli.output import figure, percent, plural, table_of
from lossreg._common.messages import attempt

_EXAMPLES = """\
examples:
  lossreg treaty "pareto(1.2, 100)" --count 0.5 --layer "100 xs 100" \\
      --reinstatements 2 --rate 100% --rate 50%
  lossreg treaty fit.json --count "negative_binomial(30, 5)" \\
      --layer "4e6 xs 1e6" --aggregate-deductible 2e6"""


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "treaty",
        help="price a layer with reinstatements",
        description="The expected loss and the pure premium of a year of an excess-of-loss treaty.",
        epilog=_EXAMPLES,
    )
    options.add_model_argument(parser)
    add = parser.add_argument
    text = "the model's losses in a year: a Poisson mean, a count's model, or the JSON of capital"
    add("--count", required=True, metavar="N", help=text)
    add("--layer", required=True, type=values.layer, metavar="LAYER", help='of each loss, as "LIMIT xs ATTACHMENT"')
    add("--aggregate-deductible", type=values.amount, default=0.0, metavar="X", help="of the year's layer losses")
    add(
        "--reinstatements",
        type=values.whole_number("reinstatements", 0, 1_000_000),
        metavar="N",
        help="how often the limit is restored (default: without end, and free)",
    )
    add(
        "--rate",
        action="append",
        type=values.number_in(lr.Parameter("rate", 0, closed="lower")),
        metavar="R",
        help="a reinstatement's price as a share of the premium: once for all, or once for each (default: 100%%)",
    )
    options.add_level_option(parser, "of the year's VaR and TVaR")
    options.add_json_option(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    layer, reinstatements = arguments.layer, arguments.reinstatements
    if arguments.rate and reinstatements is None:
        raise lr.LossregError("--rate is the price of a reinstatement. Say how many there are, with --reinstatements.")
    severity, rates = options.model(arguments), arguments.rate or [1.0]
    count = values.read_count(arguments.count)
    terms = arguments.aggregate_deductible, reinstatements, rates if rates[1:] else rates[0]
    treaty = lr.excess_of_loss(count, severity, layer.attachment, layer.limit, *terms)
    notes: list[str] = []
    if layer.attachment < (least := severity.support[0]):
        notes.append(
            f"The model has no loss below {figure(least)}. If that is a reporting threshold, smaller losses reach "
            "this layer too, and the price leaves them out."
        )
    if arguments.ground_up:
        notes.append(
            "With --ground-up, the count must include the losses below the threshold. If it is that of the recorded "
            "losses, this price is too low: leave --ground-up out."
        )
    document = {
        "premium": treaty.premium,
        "expected_loss": treaty.expected_loss,
        "rate_on_line": treaty.premium / layer.limit if layer.limit < math.inf else None,
        "probability": attempt(lambda: treaty.model.sf(0), notes),
        "risk": [measure(treaty.model, TAIL, level, notes) for level in options.levels(arguments)],
        **layer._asdict(),
        "aggregate_deductible": arguments.aggregate_deductible,
        "reinstatements": reinstatements,
        "rates": rates if reinstatements else [],
        "count": str(count),
        "severity": str(severity),
        "annual_model": str(treaty.model),
        "notes": notes,
    }
    if arguments.json:
        output.print_json(document)
        return 0

    lines = [f"Pure premium: {figure(treaty.premium)}", f"Expected loss: {figure(treaty.expected_loss)}"]
    if document["rate_on_line"] is not None:
        lines[0] += f", a rate on line of {percent(document['rate_on_line'], 4)}"
    if reinstatements and any(rates):
        lines[1] += f", of which reinstatement premiums meet {figure(treaty.expected_loss - treaty.premium)}"
    if document["probability"] is not None:
        lines.append(f"The treaty pays in {percent(document['probability'], 4)} of years.")
    risk = table_of("The treaty's loss in a year", {"level": "level", **TAIL}, document["risk"])
    said = output.wrap(f"{_terms(arguments, rates)} The count is {count}.")
    output.show(output.lines(lines), output.bullets("Notes", notes), said, risk)
    return 0


def _terms(arguments: argparse.Namespace, rates: list[float]) -> str:
    number, deductible = arguments.reinstatements, arguments.aggregate_deductible
    restored = "unlimited free reinstatements" if number is None else plural(number, "reinstatement")
    return (
        f"The layer is {arguments.layer}"
        + f", after an aggregate deductible of {figure(deductible)}" * (deductible > 0)
        + f", with {restored}"
        + f" at {', '.join(map(percent, rates))}" * bool(number)
        + "."
    )
