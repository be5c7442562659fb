"""`lossreg calc`. It imports its work only when it runs, to keep other commands quick."""

import argparse
import os
from pathlib import Path
from typing import Any

from lossreg import LossregError
from lossreg.frontend import check_target, check_workbook, read_file, save
from lossreg_excel._hosts.console import add_command, add_output, check_suffix, print_item


def add_to(subparsers: Any) -> None:
    calc = add_command(
        subparsers, "calc", _run, "recalculate a workbook without Excel", "calc book.xlsx --output new.xlsx"
    )
    calc.add_argument("book", metavar="BOOK.xlsx", help="the workbook, which is never changed")
    add_output(calc, "OUT.xlsx", required=True, help="where to write the recalculated workbook")
    calc.add_argument("--strict", action="store_true", help="exit with 1 if a cell is an error or keeps its old value")
    calc.add_argument(
        "--plain-names",
        action="store_true",
        help="take off the prefix that an add-in gave the functions' names, so that the copy opens with any other",
    )


def _run(args: argparse.Namespace) -> int:
    from lossreg_excel._functions import functions
    from lossreg_excel._hosts.calc.recalculation import recalculate

    content = read_file(args.book)
    check_workbook(content, args.book)
    if args.book != "-" and os.path.exists(args.output) and os.path.samefile(args.book, args.output):
        raise LossregError(f"{args.output} is the input, which is never changed. Choose another name for --output.")
    if (suffix := Path(args.book).suffix.lower()) in (".xlsx", ".xlsm"):
        check_suffix(args.output, suffix)
    check_target(args.output, overwrite=args.force)
    result = recalculate(content, functions(), plain_names=args.plain_names)
    save(args.output, result.content, overwrite=args.force)

    print(f"Recalculated {_count(result.formulas, 'formula')} into {args.output}.")
    if result.errors:
        print(f"\n{_count(len(result.errors), 'cell')} ended in an error:")
    for cell, error in result.errors.items():
        print_item(f"{cell}  {error.code}  {error.reason}")
    if result.skipped:
        print(f"\n{_count(len(result.skipped), 'formula')} could not be recalculated. Other cells used the old values:")
    for cell, reason in result.skipped.items():
        print_item(f"{cell}  {reason}")
    return int(args.strict and bool(result.errors or result.skipped))


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
