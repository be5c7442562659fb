"""`lossreg fit`: rank the families on a file of losses."""

import argparse
import io
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

import lossreg as lr
from lossreg._cli import options, output, ranking
from lossreg._cli.ranking import Ranking
from lossreg._cli.report import write_report
from lossreg._files.save import save
from lossreg._fitting.goodness import goodness_of_fit

_EXAMPLES = """\
examples:
  lossreg fit losses.csv
  lossreg fit claims.xlsx --column paid --threshold deductible --limit 1e6
  lossreg fit losses.csv --family ftg --family gpd --gof 999 --plot fit.png"""


def add_commands(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="rank the families on a file of losses",
        description="Fit each family by maximum likelihood and rank them by AIC.",
        epilog=_EXAMPLES,
    )
    add = options.add_shared_options(parser).add_argument
    add("--level", action="append", type=options.LEVEL, metavar="Q", help="of VaR and TVaR (default: 0.99 and 0.999)")
    add(
        "--gof",
        nargs="?",
        const=0,
        type=options.REPLICATES,
        metavar="N",
        help="add goodness of fit, with p-values from N bootstrap replicates",
    )
    add("--plot", metavar="OUT.png", help="draw QQ, PP, survival and mean excess (png, pdf or svg)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    options.check_output(arguments, "plot", (".png", ".pdf", ".svg"))
    if arguments.plot and not find_spec("matplotlib"):
        raise lr.LossregError("--plot needs matplotlib. Install it, or lossreg with its 'plot' extra.")
    losses, fit_options = options.load(arguments)
    result = ranking.rank(losses, fit_options, arguments.level or ranking.DEFAULT_LEVELS)
    if not result.records:
        raise lr.LossregError(" ".join([result.problem, *losses.notes]))
    if arguments.gof is not None or arguments.report:
        _test_fits(result, arguments)

    if arguments.report:
        write_report(arguments, losses, {"": result})
    if arguments.plot and result.fits:
        _plot(result.fits, arguments)
    if arguments.json:
        document = {"version": lr.__version__, **result.counts, **ranking.provenance(losses), "fits": result.records}
        output.print_json(document)
    else:
        output.print_sections(_sections(result))
    if result.problem:
        raise lr.LossregError(result.problem)
    return 0


def _test_fits(result: Ranking, arguments: argparse.Namespace) -> None:
    replicates = arguments.gof or 0
    total = replicates * len(result.fits)
    with options.executor(arguments, total) as executor, output.progress_bar(total, "replicates") as progress:
        ranking.add_goodness_of_fit(
            result, lambda fit: goodness_of_fit(fit, replicates, arguments.seed, executor, progress)
        )


def _plot(fits: list[lr.Fit], arguments: argparse.Namespace) -> None:
    from matplotlib.figure import Figure

    from lossreg import plots

    picture = io.BytesIO()
    try:
        with np.errstate(over="ignore"):
            figure = plots.overview(fits, figure=Figure())
            figure.savefig(picture, format=Path(arguments.plot).suffix[1:].lower(), dpi=120)
    except OverflowError as error:
        raise lr.LossregError("The losses span too many powers of ten to be drawn.") from error
    save(arguments.plot, picture.getvalue(), overwrite=arguments.force)


def _sections(result: Ranking) -> list[str]:
    tables = [table(result.records) for table in ranking.TABLES]
    said = [(record["family"], record["message"]) for record in result.records if record["message"]]
    messages = [text if text.startswith(f"{family} ") else f"{family}: {text}" for family, text in said]
    return [
        "\n".join(map(output.wrap, [ranking.describe_sample(result), *result.losses.notes])),
        *(output.render(table) for table in tables if table.rows),
        output.bullets("Notes", messages),
        *(f"Best model\n{output.wrap(str(fit.model), '', '  ')}" for fit in result.fits[:1]),
    ]
