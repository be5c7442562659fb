"""The options that `fit` and `capital` share, and the losses that they lead to."""

import argparse
import math
import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import lossreg as lr
from lossreg._common.arguments import number
from lossreg._common.parallel import open_executor
from lossreg._errors import suggestion
from lossreg._files.limits import read_file
from lossreg._files.losses import Losses, extract_losses
from lossreg._files.numbers import MARKS, Mark, is_ambiguous, is_number, mark_of, parse, quote, read_number
from lossreg._files.save import check_target
from lossreg._files.table import Form

MAX_REPLICATES = 1_000_000


def number_in(parameter: lr.Parameter) -> Callable[[str], float]:
    """An argparse type for a number in a parameter's range. 99.5% is 0.995."""

    def read(text: str) -> float:
        try:
            share = text.endswith("%")
            value = number(float(f"{read_number(text[:-1]) / 100:.15g}") if share else read_number(text), parameter)
        except lr.LossregError as error:
            raise argparse.ArgumentTypeError(str(error)) from error
        return int(value) if parameter.integer else value

    return read


def whole_number(name: str, least: int, most: int) -> Callable[[str], float]:
    return number_in(lr.Parameter(name, least, most, closed="both", integer=True))


LEVEL = number_in(lr.Parameter("level", 0, 1))
REPLICATES = whole_number("replicates", 0, MAX_REPLICATES)


def add_json_option(group: Any) -> None:
    group.add_argument("--json", action="store_true", help="print JSON and nothing else")


def add_shared_options(parser: argparse.ArgumentParser) -> Any:
    """Add the file and how to read and fit it. Returns the group of output options, for a command to add its own."""
    parser.usage = "%(prog)s FILE [options]"
    parser.add_argument("file", metavar="FILE", help="CSV, TSV, xlsx or xlsm; - for standard input")

    add = parser.add_argument_group("the losses (a column is a heading, or a position such as '#2')").add_argument
    add("--column", metavar="C", help="the column of losses, if several hold numbers")
    add("--sheet", metavar="S", help="a workbook's sheet")
    add("--threshold", metavar="X", help="a number or a column: smaller losses were not recorded, and are left out")
    add("--limit", metavar="X", help="a number or a column: a loss that reaches it is censored; blank is no limit")
    add("--censored", metavar="C", help="a column of 1 or yes for losses known only to exceed their amount")
    add("--weights", metavar="C", help="a column of how many times each loss occurred")
    add("--drop-negative", action="store_true", help="leave out negative amounts instead of stopping")

    add = parser.add_argument_group("the fit").add_argument
    add("--family", action="append", metavar="F", help="a family or group; may be repeated (default: the usual ones)")
    add("--approach", choices=("truncate", "shift"), help="how to treat the threshold (default: the family's own)")
    add("--fix", action="append", type=_assignment, metavar="NAME=VALUE", help="pin a parameter; may be repeated")

    add = parser.add_argument_group("the file's form (needed only when a message asks)").add_argument
    add("--decimal", choices=MARKS, type=lambda text: {".": "point", ",": "comma"}.get(text, text), help="decimal mark")
    add("--separator", type=_separator, metavar="CHAR", help="what separates columns, or 'tab' or 'space'")
    add("--encoding", metavar="NAME", help="such as cp1251 or gbk")
    add("--header-row", type=whole_number("row", 0, 10_000), metavar="N", help="the header's row; 0 for none")

    add = parser.add_argument_group("long work").add_argument
    add("--seed", type=whole_number("seed", 0, 2**53), default=0, metavar="S", help="of the bootstrap (default: 0)")
    add("--jobs", type=whole_number("jobs", 1, 1024), metavar="N", help="local processes (default: one per core)")
    add("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead of local processes")

    output = parser.add_argument_group("output")
    add_json_option(output)
    output.add_argument("--report", metavar="OUT.xlsx", help="write a workbook for a reviewer")
    output.add_argument("--force", action="store_true", help="replace output files that exist")
    return output


def check_output(arguments: argparse.Namespace, option: str, suffixes: tuple[str, ...]) -> None:
    """Refuse an output file before the work is done."""
    if (path := getattr(arguments, option)) is None:
        return
    if Path(path).suffix.lower() not in suffixes:
        raise lr.LossregError(f"--{option} needs a name that ends in {' or '.join(suffixes)}, not {path}.")
    if os.path.exists(path) and os.path.exists(arguments.file) and os.path.samefile(path, arguments.file):
        raise lr.LossregError(f"--{option} would replace the file of losses. Choose another name.")
    check_target(path, overwrite=arguments.force)


def load(arguments: argparse.Namespace, by: str | None = None) -> tuple[Losses, dict[str, Any]]:
    """The file's losses, and the options for `lossreg.compare` that do not come from its columns."""
    check_output(arguments, "report", (".xlsx",))
    options = {"families": _families(arguments.family), "approach": arguments.approach}
    if arguments.fix:
        options["fixed"] = dict(arguments.fix)
    wanted = {name: getattr(arguments, name) for name in ("column", "censored", "weights")} | {"by": by}
    for name in ("threshold", "limit"):
        text = getattr(arguments, name)
        if name == "limit" and text == "inf":
            continue
        if text is not None and is_number(text):
            options[name] = _amount(name, text, arguments.decimal)
        else:
            wanted[name] = text

    form = Form(arguments.sheet, arguments.header_row, arguments.decimal, arguments.separator, arguments.encoding)
    columns = {name: text for name, text in wanted.items() if text is not None}
    return extract_losses(read_file(arguments.file), form, columns, drop_negative=arguments.drop_negative), options


def executor(arguments: argparse.Namespace, pieces: int) -> AbstractContextManager[Executor | None]:
    """Where to run this many pieces of work. None is here, in this process."""
    if arguments.scheduler is None and (pieces < 2 or arguments.jobs == 1):
        return nullcontext()
    return open_executor(arguments.scheduler, arguments.jobs)


def _amount(option: str, text: str, decimal: Mark | None) -> float:
    if decimal and not math.isnan(value := parse(text, decimal)):
        return value
    if is_ambiguous(text) and mark_of(text) is None and text.endswith("0"):  # Nobody types 10.000 for ten.
        low, high = sorted(parse(text, mark) for mark in MARKS)
        raise lr.LossregError(f"--{option} {text} could mean {high:g} or {low:g}. Write it as one of those.")
    return read_number(text)


def _families(given: list[str] | None) -> list[str] | None:
    if given is None:
        return None
    names = [name.strip().lower() for text in given for name in text.split(",")]
    known = [*lr.families(), *sorted({group for name in lr.families() if (group := lr.family(name).group)})]
    for name in names:
        if name not in known:
            raise lr.LossregError(f"Unknown family {quote(name)}. {suggestion(name, known)}")
    return names


def _assignment(text: str) -> tuple[str, float]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{quote(text)} should read NAME=VALUE, such as sigma=2")
    return name.strip().lower(), math.inf if value.strip() == "inf" else number_in(lr.Parameter("value"))(value)


def _separator(text: str) -> str:
    separator = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(separator) != 1:
        raise argparse.ArgumentTypeError("it must be one character, 'tab' or 'space'")
    return separator
