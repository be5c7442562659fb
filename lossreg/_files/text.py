"""Rows from delimited text, whatever its encoding, separator and line endings."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from lossreg._errors import LossregError
from lossreg._files.column import CHUNK
from lossreg._files.numbers import Mark, is_number

_SEPARATORS = "\t;|,"
_SAMPLE_BYTES = 1 << 18
_SAMPLE_LINES = 200
_CONTROL = re.compile(b"[\x01-\x08\x0e-\x19\x1c-\x1e]")
_SEP_LINE = re.compile(rb'"?sep=([\t -~])[^\r\n]*', re.IGNORECASE)
_WINDOWS_FALLBACK = "lossreg-cp1252"


class DelimitedText:
    """A CSV or TSV file. `notes` says what had to be assumed about it."""

    def __init__(self, content: bytes, encoding: str | None, separator: str | None, decimal: Mark | None) -> None:
        self.notes: list[str] = []
        # NULs pad fixed-width exports, and Ctrl-Z ends DOS files.
        content = self._as_utf8(content, encoding).replace(b"\0", b"").removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
        if len(_CONTROL.findall(content, 0, _SAMPLE_BYTES)) > min(len(content), _SAMPLE_BYTES) / 100:
            raise LossregError("This is not a text file or a workbook. Save the losses as CSV, TSV or .xlsx.")
        if declared := _SEP_LINE.match(content):
            content, separator = content[declared.end() :], separator or declared[1].decode()
        self._content = content
        self.separator = separator or _sniff(_lines(content[:_SAMPLE_BYTES]).readlines()[:_SAMPLE_LINES], decimal)
        if self.separator in '"\r\n':
            raise LossregError(f"{self.separator!r} cannot separate columns. Name the separator with --separator.")

    def rows(self) -> Iterator[list[str]]:
        """Every row, blank ones included, so that they are numbered as a spreadsheet would number them."""
        return chain.from_iterable(self._chunks())

    def _chunks(self) -> Iterator[list[list[str]]]:
        reader, count, quotes_checked = self._reader(strict=False), 0, False
        try:
            while chunk := list(islice(reader, CHUNK)):
                count += len(chunk)
                if reader.line_num > count and not quotes_checked:
                    self._check_quotes()
                    quotes_checked = True
                yield chunk
        except csv.Error as error:
            self._check_quotes()
            raise LossregError(f"Line {reader.line_num} cannot be read: {error}.") from error

    def _check_quotes(self) -> None:
        """A cell spans lines. Make sure that it was meant to, since a stray quote swallows the rows after it."""
        row = 1
        try:
            for _ in self._reader(strict=True):
                row += 1
        except csv.Error as error:
            raise LossregError(f"Row {row} has an unmatched quote, or a cell that is too long: {error}.") from error

    def _reader(self, *, strict: bool) -> Any:
        return csv.reader(_lines(self._content), delimiter=self.separator, skipinitialspace=True, strict=strict)

    def _as_utf8(self, content: bytes, encoding: str | None) -> bytes:
        encoding = _wide_encoding(content, marked_only=encoding is not None) or encoding
        if encoding is None and content.isascii():
            return content
        try:
            return _recode(content, encoding or "utf-8", "strict")
        except LookupError as error:
            raise LossregError(f"There is no encoding {encoding!r}. Examples: cp1252, cp1251, gbk, utf-8.") from error
        except UnicodeError as error:
            if encoding:
                raise LossregError(f"The file is not valid {encoding} text. Name another with --encoding.") from error
        self.notes.append("The file is not UTF-8 and was read as Windows-1252. If names look wrong, pass --encoding.")
        return _recode(content, "utf-8", _WINDOWS_FALLBACK)


def _lines(content: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(content), "utf-8", "replace")


def _recode(content: bytes, encoding: str, errors: str) -> bytes:
    file = io.TextIOWrapper(io.BytesIO(content), encoding, errors)
    return b"".join(block.encode() for block in iter(lambda: file.read(1 << 16), ""))


def _as_windows(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows)


def _wide_encoding(content: bytes, *, marked_only: bool) -> str | None:
    """UTF-16 or UTF-32, known by a byte-order mark or else by a zero in every other byte."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    sample = content[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if marked_only or abs(even - odd) <= len(sample) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _split(lines: list[str], separator: str) -> list[list[str]]:
    try:
        return [row for row in csv.reader(lines, delimiter=separator, skipinitialspace=True) if any(row)]
    except csv.Error:  # Reading the rows will say what is wrong.
        return []


def _sniff(lines: list[str], decimal: Mark | None) -> str:
    """The separator that leaves the most characters in whole numbers. A file of one column gets a tab."""
    tables = {separator: _split(lines, separator) for separator in _SEPARATORS}
    numeric = {s: sum(len(cell) for row in rows for cell in row if is_number(cell)) for s, rows in tables.items()}
    splitting = [s for s, rows in tables.items() if sum(len(row) > 1 for row in rows) >= len(rows) / 2]
    if others := [s for s in splitting if s != "," and (numeric[s] or not numeric[","])]:
        return max([*others, ","], key=lambda s: numeric[s] * (s in splitting))
    whole = [row[0] for row in tables["\t"]]
    with_comma = [line for line in whole if "," in line and re.search("[0-9]", line)]
    if sum(map(is_number, with_comma)) < len(with_comma) / 2 or not any(map(is_number, whole)):
        return ","
    return "," if _commas_separate(whole, tables[","], decimal) else "\t"


def _commas_separate(lines: list[str], rows: list[list[str]], decimal: Mark | None) -> bool:
    """Whether lines such as '12,5' hold two cells and not one number."""
    first = next(i for i, line in enumerate(lines) if is_number(line))
    titles = [row for row in rows[:first] if not any(map(is_number, row))]
    if titles:
        return len(titles[-1]) > 1
    ragged = len({len(row) for row in rows}) > 1
    padded = any(re.match("0[0-9]", cell) for row in rows for cell in row[1:])
    return not (ragged or padded or decimal)
