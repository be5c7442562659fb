"""Text for a terminal of 80 columns, and strict JSON."""

import json
import math
import sys
import textwrap
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from lossreg._common.parallel import Progress

WIDTH = 80

_GAP = "  "
_WIDEST_CELL = 28


class Table(NamedTuple):
    """Values under headings. None is a missing value. `decimals` fixes the decimals under some headings."""

    title: str
    headings: list[str]
    rows: list[list[Any]]
    decimals: dict[str, int] | None = None


def wrap(text: str, first: str = "", rest: str = "") -> str:
    """A paragraph that fits the width, with `first` before its first line and `rest` before the others."""
    return textwrap.fill(_printable(text), WIDTH, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False)


def complain(message: str) -> None:
    """One message on standard error. In a log it stays on one line, where a search can find it."""
    text = wrap(message, "lossreg: ", "  ") if sys.stderr.isatty() else f"lossreg: {_printable(message)}"
    print(text, file=sys.stderr)


def figure(value: float | None, decimals: int | None = None) -> str:
    """Six significant digits, or all of the whole ones, grouped from ten thousand up."""
    if value is None:
        return "-"
    if not math.isfinite(value) or abs(value) >= 1e13:
        return f"{value:.6g}"
    if decimals is not None:
        return f"{value:.{decimals}f}"
    if abs(value) >= 99_999.95:
        return f"{value:,.0f}"
    return f"{value:,.6g}" if abs(value) >= 10_000 else f"{value:.6g}"


def percent(level: float) -> str:
    return f"{100 * level:.12g}%"


def render(table: Table) -> str:
    """A table as text. Columns that do not fit go on below, beside the first one again."""
    columns = []
    for heading, values in zip(table.headings, zip(*table.rows, strict=True), strict=True):
        texts = [heading, *(_cell(value, (table.decimals or {}).get(heading)) for value in values)]
        width, left = max(map(_width, texts)), any(isinstance(value, str) for value in values)
        pads = [" " * (width - _width(text)) for text in texts]
        columns.append([text + pad if left else pad + text for text, pad in zip(texts, pads, strict=True)])
    blocks = [columns[:1]]
    for column in columns[1:]:
        if _width(_GAP.join(each[0] for each in [*blocks[-1], column])) > WIDTH:
            blocks.append(columns[:1])
        blocks[-1].append(column)
    texts = ["\n".join(_GAP.join(line).rstrip() for line in zip(*block, strict=True)) for block in blocks]
    return wrap(table.title) + "\n" * bool(table.title) + "\n\n".join(texts)


def print_sections(sections: Iterable[str]) -> None:
    print("\n\n".join(filter(None, sections)))


def bullets(title: str, items: Iterable[str]) -> str:
    """A titled list, or nothing if it is empty."""
    lines = [wrap(item, "- ", "  ") for item in items]
    return "\n".join([title, *lines]) if lines else ""


def print_json(document: Any) -> None:
    print(json.dumps(_strict(document), indent=2, allow_nan=False))


@contextmanager
def progress_bar(total: int, unit: str) -> Iterator[Progress | None]:
    """A bar on standard error, if that is a terminal and the work takes a while."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    with tqdm(total=total, desc=unit, unit="", leave=False, delay=0.3) as bar:
        yield bar.update


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _cell(value: Any, decimals: int | None) -> str:
    if not isinstance(value, str):
        return figure(value, decimals)
    text = _printable(value)
    if _width(text) <= _WIDEST_CELL:
        return text
    keep = _WIDEST_CELL // 2 - 2 if _width(text) == len(text) else _WIDEST_CELL // 4 - 1
    return f"{text[:keep]}...{text[-keep:]}"


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in text)


def _printable(text: str) -> str:
    """Text from a user's file must not steer the terminal."""
    return "".join(" " if unicodedata.category(letter) == "Cc" else letter for letter in text)
