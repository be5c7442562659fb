"""`lossreg capital`: from a file of losses to the capital of each risk cell, and of them all."""

import argparse
from typing import Any

import numpy as np

import lossreg as lr
from lossreg._analyses.cells import CapitalByCell, Dependence, capital_by_cell
from lossreg._cli import capital_record, capital_text, options, output, pictures, ranking, values
from lossreg._cli.correlation import read_correlation
from lossreg._cli.output import Record
from lossreg._cli.ranking import Ranking
from lossreg._cli.source import Source, choice, example_risk, load, stated_risk
from lossreg._files.numbers import is_number

_EXAMPLES = """\
examples:
  lossreg capital events.csv --date date --threshold 10000
  lossreg capital events.csv --date date --inflation 3% --insurance "4e6 xs 1e6"
  lossreg capital events.xlsx --years 5 --by event_type --correlation 0.3
  lossreg capital losses.csv --years 11 --family lognormal --bootstrap 1000"""

_SETTINGS = ("below_threshold", "bootstrap", "confidence", "parametric", "seed")
_FAILURES_SHOWN = 3


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "capital",
        help="annual-loss capital from a file of losses",
        description="The VaR of a year's losses, with its range and the evidence for it. By default\n"
        "the model keeps the observed losses and fits a tail to the large ones.",
        epilog=_EXAMPLES,
    )
    group = parser.add_argument_group("capital")
    add = group.add_argument
    add("--years", type=values.positive("years"), metavar="N", help="years that the file covers; or give --date")
    options.add_level_option(group, "of the annual loss", [0.999])
    add("--confidence", type=values.LEVEL, default=0.9, metavar="P", help="of the range (default: 0.9)")
    text = "poisson, negative_binomial, a Poisson mean or a count's model (default: as the years show)"
    add("--frequency", type=_frequency, metavar="F", help=text)
    options.add_inflation_option(group, fitted=True)
    add("--insurance", type=values.layer, metavar="LAYER", help='a cover of each loss, as "LIMIT xs ATTACHMENT"')
    add("--below-threshold", action="store_true", help="add the unrecorded losses below the threshold")
    add("--by", metavar="C", help="a column that names each loss's risk cell")
    options.add_dependence_options(group)
    add("--bootstrap", type=values.REPLICATES, default=0, metavar="N", help="replicates for an interval of the VaR")
    add("--parametric", action="store_true", help="draw replicates from a family's fit, not from the losses")
    families = "take the best by AIC of these families, or of 'all'; may be repeated (default: auto)"
    options.add_fit_options(parser, options.add_file_options(parser), families)
    options.add_form_options(parser)
    options.add_work_options(parser)
    options.add_output_options(parser, "the fit against the losses")
    parser.usage = "%(prog)s FILE (--date COLUMN | --years N) [options]"
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    _check(arguments)
    chosen = choice(arguments, automatic=not (arguments.below_threshold or arguments.parametric))
    source = load(arguments)
    losses, risk = source.losses, stated_risk(arguments, source)
    if "covariates" in source.options and risk is None:
        raise lr.LossregError(f"With covariates the capital is that of one risk. State it: {example_risk(source)}.")
    positions = losses.cells or {"": np.arange(len(losses.values))}
    dependence = Dependence(read_correlation(arguments.correlation, list(positions), losses.notes), arguments.df)
    if arguments.by:  # A matrix that cannot be used is refused before the work.
        lr.Portfolio(dict.fromkeys(positions, "exponential(1)"), *dependence)

    with options.executor(arguments, len(positions) + arguments.bootstrap) as executor:
        with output.progress_bar(len(positions), "cells") as progress:
            result = capital_by_cell(
                losses.values,
                positions,
                chosen,
                source.options,
                years=arguments.years,
                dates=losses.dates,
                levels=options.levels(arguments),
                confidence=arguments.confidence,
                dependence=dependence,
                executor=executor,
                progress=progress,
                below_threshold=arguments.below_threshold,
                frequency=arguments.frequency,
                inflation=arguments.inflation,
                risk=risk,
                insurance=arguments.insurance,
            )
        if not result.capitals:
            reasons = [f"{name}: " * bool(name) + " ".join(cell.messages) for name, cell in result.cells.items()]
            raise lr.LossregError(" ".join([*map(source.reworded, reasons[:_FAILURES_SHOWN]), *losses.notes]))
        replicates = None
        if arguments.bootstrap:
            with output.progress_bar(arguments.bootstrap, "replicates") as progress:
                replicates = result.bootstrap(
                    arguments.bootstrap, arguments.seed, arguments.parametric, executor, progress
                )

    rankings = _rankings(result, source, arguments, risk)
    document = {
        **_settings(arguments, result, risk),
        **source.provenance(),
        **capital_record.describe(result, replicates, rankings, source, arguments.confidence),
    }
    if arguments.report:
        from lossreg._cli.report import write_capital_report

        for each in rankings.values():
            ranking.add_goodness_of_fit(each, lambda fit: fit.gof())
        write_capital_report(arguments, source, rankings, document)
    pictures.write(arguments, lambda plots, figure: plots.overview(rankings[""].fits, figure=figure))
    if arguments.json:
        output.print_json(document)
    else:
        output.show(*capital_text.sections(document, source, details=arguments.details))
    return 0


def _frequency(text: str) -> str:
    return f"poisson(mu={values.positive('frequency')(text)!r})" if is_number(text) else text


def _check(arguments: argparse.Namespace) -> None:
    options.check_output(arguments, "report", (".xlsx",))
    pictures.check(arguments)
    if arguments.years is None and arguments.date is None:
        raise lr.LossregError(
            "Capital depends on the yearly rate of losses. Name their column of dates with --date, or say with --years "
            "how many years they cover."
        )
    if not arguments.by and (arguments.correlation or arguments.df):
        raise lr.LossregError("--correlation and --df are between risk cells. Name their column with --by.")
    options.check_dependence(arguments)
    if arguments.by and arguments.plot:
        raise lr.LossregError("--plot draws one set of losses. For the charts of each risk cell, use --report.")
    if arguments.by and "(" in (arguments.frequency or ""):
        raise lr.LossregError("One count's model would serve every risk cell. With --by, name only its family.")


def _rankings(
    result: CapitalByCell, source: Source, arguments: argparse.Namespace, risk: dict[str, Any] | None
) -> dict[str, Ranking]:
    """Only the report needs the standard errors and risk measures of every fit."""
    levels = options.DEFAULT_LEVELS if arguments.report else None
    parts = {name: source.part(at) for name, at in source.losses.cells.items()} or {"": source}
    return {
        name: ranking.describe(parts[name], cell.fitted, levels, risk)
        if cell.fitted
        else Ranking(parts[name], problem=source.reworded(" ".join(cell.messages)))
        for name, cell in result.cells.items()
    }


def _settings(arguments: argparse.Namespace, result: CapitalByCell, risk: dict[str, Any] | None) -> Record:
    first = next(iter(result.capitals.values()))
    return {
        "years": first.years,
        "period": str(first.period) if arguments.date else None,
        "level": result.levels[-1],
        "levels": result.levels,
        **{name: getattr(arguments, name) for name in _SETTINGS},
        "by": arguments.by,
        "insurance": arguments.insurance and arguments.insurance._asdict(),
        "at": risk,
    }
