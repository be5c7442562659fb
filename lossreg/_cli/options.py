"""The options that several commands share."""

import argparse
import os
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import lossreg as lr
from lossreg._cli import values
from lossreg._common.parallel import open_executor
from lossreg._files.dates import ORDERS
from lossreg._files.numbers import MARKS
from lossreg._files.save import check_target

DEFAULT_LEVELS = [0.99, 0.999]

_MOST_HEADER_ROW = 10_000
_MOST_JOBS = 1024


def add_json_option(group: Any) -> None:
    group.add_argument("--json", action="store_true", help="print JSON and nothing else")


def add_model_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", help="a model's text, or a file that holds it or a command's JSON")
    text = "from a fit's JSON take the law of all losses, with those below the threshold"
    parser.add_argument("--ground-up", action="store_true", help=text)


def model(arguments: argparse.Namespace) -> lr.Model:
    return values.read_model(arguments.model, "ground_up" if arguments.ground_up else "model")


def add_level_option(group: Any, purpose: str, default: list[float] = DEFAULT_LEVELS) -> None:
    """Add a --level that may be repeated, for `levels` to read."""
    text = f"{purpose}; may be repeated (default: {' and '.join(map(str, default))})"
    group.add_argument("--level", action="append", type=values.LEVEL, metavar="Q", help=text)
    group.set_defaults(default_levels=default)


def levels(arguments: argparse.Namespace) -> list[float]:
    """Each level once, ending with the last that was given."""
    return list(dict.fromkeys((arguments.level or arguments.default_levels)[::-1]))[::-1]


def add_fix_option(group: Any) -> None:
    text = "pin a parameter; may be repeated"
    group.add_argument("--fix", action="append", type=values.fixed_parameter, metavar="NAME=VALUE", help=text)


def add_dependence_options(group: Any) -> None:
    add = group.add_argument
    add("--correlation", metavar="R", help="between cells: one number, or a file of a matrix (default: independent)")
    add("--df", type=values.positive("df"), metavar="N", help="make the copula Student's, not Gaussian")


def check_dependence(arguments: argparse.Namespace) -> None:
    if arguments.df and not arguments.correlation:
        raise lr.LossregError("--df needs --correlation. For Student's copula with none, give --correlation 0.")


def add_file_options(parser: argparse.ArgumentParser) -> Any:
    """Add the file, its losses and their dates. Returns the group that describes them, for a command to add to."""
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument("file", metavar="FILE", help="CSV, a workbook or Parquet; - for standard input")

    losses = parser.add_argument_group("the losses (a column is a heading, or a position such as '#2')")
    add = losses.add_argument
    add("--column", metavar="C", help="the column of losses, if none is evident")
    add("--sheet", metavar="S", help="a workbook's sheet")
    add("--threshold", metavar="X", help="a number or a column: smaller losses were not recorded, and are left out")
    add("--limit", metavar="X", help="a number or a column: a loss that reaches it is censored; blank is no limit")
    add("--censored", metavar="C", help="a column of 1 or yes for losses known only to exceed their amount")
    add("--weights", metavar="C", help="a column of how many times each loss occurred")
    add("--date", metavar="C", help="a column of dates or years")
    add("--drop-negative", action="store_true", help="leave out negative amounts instead of stopping")
    add("--skip-unreadable", action="store_true", help="leave out and list cells such as n/a instead of stopping")
    return losses


def add_inflation_option(group: Any, *, fitted: bool = False) -> None:
    text = "a yearly rate such as 3%%" + ", or 'fit'" * fitted + ": restate the amounts to the end of the period"
    group.add_argument("--inflation", type=values.trend if fitted else values.inflation, metavar="R", help=text)


def add_fit_options(parser: argparse.ArgumentParser, losses: Any, families: str) -> None:
    """Add the other kinds of data to the group `losses`, and the choice of model."""
    add = losses.add_argument
    add("--upper", metavar="C", help="a column of the upper ends of bands, whose lower ends are in --column")
    add("--ceiling", metavar="X", help="a number or a column: larger losses were not recorded")
    add("--covariate", action="append", metavar="C", help="a column that scales the losses; may be repeated")
    add("--factor", action="append", metavar="C", help="a covariate whose numbers are codes of classes")

    group = parser.add_argument_group("the model")
    add = group.add_argument
    add("--family", action="append", type=values.families, metavar="F", help=families)
    add("--approach", choices=("truncate", "shift"), help="how to treat the threshold (default: the family's own)")
    add_fix_option(group)
    add("--risk", action="append", type=values.covariate, metavar="C=VALUE", help="the risk's value of each covariate")


def add_form_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the file's form (needed only when a message asks)").add_argument
    add("--decimal", choices=MARKS, type=lambda text: {".": "point", ",": "comma"}.get(text, text), help="decimal mark")
    add("--separator", type=values.separator, metavar="CHAR", help="what separates columns, or 'tab' or 'space'")
    add("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    row = values.whole_number("row", 0, _MOST_HEADER_ROW)
    add("--header-row", type=row, metavar="N", help="the header's row; 0 for none")
    add("--date-order", choices=ORDERS, type=str.lower, help="of day, month and year")


def add_work_options(parser: argparse.ArgumentParser) -> None:
    add, whole = parser.add_argument_group("long work").add_argument, values.whole_number
    add("--seed", type=whole("seed", 0, 2**53), default=0, metavar="S", help="of the bootstrap (default: 0)")
    add("--jobs", type=whole("jobs", 1, _MOST_JOBS), metavar="N", help="local processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead of local processes")


def add_output_options(parser: argparse.ArgumentParser, picture: str, *, of_fits: bool = True) -> Any:
    """Returns their group, for a command to add its own."""
    group = parser.add_argument_group("output")
    add = group.add_argument
    add_json_option(group)
    if of_fits:
        add("--details", action="store_true", help="print everything, not just the first screen")
        add("--report", metavar="OUT.xlsx", help="write a workbook for a reviewer")
    add("--plot", metavar="OUT.png", help=f"draw {picture} (png, pdf or svg)")
    add("--force", action="store_true", help="replace output files that exist")
    return group


def check_output(arguments: argparse.Namespace, option: str, suffixes: tuple[str, ...]) -> None:
    """Refuse an output file before the work is done."""
    if (path := getattr(arguments, option)) is None:
        return
    if Path(path).suffix.lower() not in suffixes:
        raise lr.LossregError(f"--{option} needs a name that ends in {' or '.join(suffixes)}, not {path}.")
    inputs = {"losses": arguments.file, "correlations": getattr(arguments, "correlation", None)}
    for content, source in inputs.items():
        if source and os.path.exists(path) and os.path.exists(source) and os.path.samefile(path, source):
            raise lr.LossregError(f"--{option} would replace the file of {content}. Choose another name.")
    check_target(path, overwrite=arguments.force)


def executor(arguments: argparse.Namespace, pieces: int) -> AbstractContextManager[Executor | None]:
    """Where to run this many pieces of work. None is here, in this process."""
    if arguments.scheduler is None and (pieces < 2 or arguments.jobs == 1):
        return nullcontext()
    return open_executor(arguments.scheduler, arguments.jobs)
