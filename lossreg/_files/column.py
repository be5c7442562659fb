"""One column of a table, held compactly and converted to numbers in bulk.

Cells that differ only in their digits read alike. So the careful parser sees each distinct shape, such as '$9,999.99',
once, and millions of cells cost little more than `float` does.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, compress, repeat

import numpy as np
from numpy.typing import NDArray

from lossreg._files.numbers import Mark, currency_of, parse

CHUNK = 4096
UNCALCULATED = "<formula with no cached value>"

_BETWEEN = "\0"  # No cell holds one: the text reader removes them, and XML has none.
_TIME_OF_DAY = re.compile(r"[ T][0-9]{1,2}:[0-9:.]+(?![^\0])")
_NINES = bytes.maketrans(b"12345678", b"99999999")


@dataclass
class Column:
    """The cells under one heading. `label` is how a message names the column."""

    label: str
    _chunks: list[str] = field(default_factory=list)

    def extend(self, cells: list[str]) -> None:
        """Add CHUNK cells, or fewer at the end."""
        self._chunks.append(_BETWEEN.join(cells))

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(chunk.split(_BETWEEN) for chunk in self._chunks)

    def __getitem__(self, index: int) -> str:
        return self._chunks[index // CHUNK].split(_BETWEEN)[index % CHUNK]

    @cached_property
    def shapes(self) -> set[str]:
        """The distinct cells, with most digits made 9. A leading zero stays, as it rules out a thousands separator."""
        return set().union(*self._shapes_by_chunk)

    @cached_property
    def _shapes_by_chunk(self) -> list[set[str]]:
        return [set(_shapes(chunk)) for chunk in self._chunks]

    def first(self, wanted: set[str]) -> int:
        """The index of the first cell that has one of these shapes."""
        return next(i for i, shape in enumerate(chain.from_iterable(map(_shapes, self._chunks))) if shape in wanted)

    def where(self, test: Callable[[str], bool]) -> NDArray[np.bool_]:
        """The rows whose cell passes a test, which must not depend on the cell's digits."""
        wanted = set(filter(test, self.shapes))
        return np.concatenate([_having(chunk, wanted, shapes) for chunk, shapes in self._with_shapes()])

    def texts(self, where: NDArray[np.bool_]) -> dict[int, str]:
        """These rows' cells, by index."""
        indices = np.flatnonzero(where).tolist()
        return dict(zip(indices, compress(self, where.tolist()), strict=True)) if indices else {}

    def without_times(self) -> "Column":
        """The column with the times of day cut from its dates, which leaves few distinct cells."""
        return Column(self.label, [_TIME_OF_DAY.sub("", chunk) if ":" in chunk else chunk for chunk in self._chunks])

    def _with_shapes(self) -> Iterator[tuple[str, set[str]]]:
        return zip(self._chunks, self._shapes_by_chunk, strict=True)

    def numbers(self, mark: Mark) -> NDArray[np.float64]:
        """Every cell as a number, NaN where it is blank or unreadable."""
        values = np.concatenate(list(map(_convert, self._chunks, self._shapes_by_chunk, repeat(mark))))
        values[np.isinf(values)] = np.nan
        return values

    def distinct(self) -> tuple[list[str], NDArray[np.int32]]:
        """The distinct cells in order of appearance, and for each row the index of its cell among them."""
        codes = {cell: code for code, cell in enumerate(dict.fromkeys(self))}
        return list(codes), np.fromiter(map(codes.__getitem__, self), np.int32)


def _shapes(chunk: str) -> list[str]:
    masked = chunk.encode().translate(_NINES)
    for zeros in (8, 4, 2, 1):
        masked = masked.replace(b"9" + b"0" * zeros, b"9" + b"9" * zeros)
    return masked.decode().split(_BETWEEN)


def _having(chunk: str, wanted: set[str], shapes: set[str]) -> NDArray[np.bool_]:
    if wanted.isdisjoint(shapes):
        return np.zeros(chunk.count(_BETWEEN) + 1, bool)
    return np.fromiter(map(wanted.__contains__, _shapes(chunk)), bool)


def _convert(chunk: str, shapes: set[str], mark: Mark) -> NDArray[np.float64]:
    """Bluntly strip what is not part of the number, for the shapes where that agrees with the careful parser."""
    meant = {shape: parse(shape, mark) for shape in shapes}
    ornaments = sorted({currency_of(shape) for shape in meant} - {""}, key=len, reverse=True)
    ornaments += [*" '\u00a0\u202f\u2019", "," if mark == "point" else "."]

    def bare(text: str) -> str:
        for ornament in ornaments:
            text = text.replace(ornament, "")
        return text.replace(",", ".")

    quick = {shape for shape, value in meant.items() if _float(bare(shape)) == value}
    stripped = bare(chunk).split(_BETWEEN)
    if len(quick) == len(meant):
        return np.fromiter(map(float, stripped), float, len(stripped))
    cells = zip(chunk.split(_BETWEEN), _shapes(chunk), stripped, strict=True)
    return np.array([float(s) if shape in quick else parse(c, mark) if c else math.nan for c, shape, s in cells])


def _float(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
