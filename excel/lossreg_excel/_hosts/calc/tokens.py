"""The parts of a formula, as patterns."""

import re

_CELL, _COLUMNS, _ROWS = r"\$?[A-Z]{1,3}\$?\d+", r"\$?[A-Z]{1,3}:\$?[A-Z]{1,3}", r"\$?\d+:\$?\d+"
_SHEET = rf"'(?:[^']|'')*+'|(?:\[[^\]]*+\])?(?:(?!{_CELL}:)[\w.]++:)?[\w.]*+"
TOKEN = re.compile(
    rf"""(?P<literal>"(?:[^"]|"")*+"|\{{(?:"[^"]*+"|[^"}}])*+\}}|\#[A-Z/0_]++[!?]?)
    |(?:(?P<sheet>{_SHEET})!)?
     (?:(?P<cells>(?:{_CELL}(?::{_CELL})?|{_COLUMNS}|{_ROWS})(?![\w.(\[!]))(?P<spill>\#)?
       |(?P<word>[\w.\\?]++)(?:(?P<call>\()|(?P<brackets>\[(?:'.|[^\[\]']|\[(?:'.|[^\]'])*+\])*+\]))?)
    |.""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)
REFERENCE = re.compile(rf"(?:(?P<sheet>{_SHEET})!)?(?:(?P<cell>{_CELL})|{_CELL}:{_CELL}|(?P<columns>{_COLUMNS}))", re.I)
# The groups are the text up to a row number that changes when the formula is filled down, and that number.
_UP_TO_A_ROW = re.compile(
    r"""((?:"[^"]*+"|'[^']*+'|\[(?:'.|[^\[\]']|\[(?:'.|[^\]'])*+\])*+\]
         |(?!\$?[A-Z]{1,3}\d++(?![\w.(\[!\\?]))[\w.$\\?]++|[^\w.$\\?])*+(?:\$?[A-Z]{1,3}(?=\d)|\Z))(\d*)""",
    re.IGNORECASE | re.DOTALL | re.VERBOSE,
)

Pattern = tuple[tuple[str, int | None], ...]


def pattern_of(text: str, row: int) -> Pattern:
    """A formula in a form that filling it down does not change: pieces of text, each with the offset of a row."""
    return tuple([(piece, int(digits) - row if digits else None) for piece, digits in _UP_TO_A_ROW.findall(text)])


def filled_down(pattern: Pattern, row: int) -> str:
    """The formula with this pattern in this row."""
    return "".join([piece if offset is None else f"{piece}{row + offset}" for piece, offset in pattern])
