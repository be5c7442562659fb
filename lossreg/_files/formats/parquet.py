"""Parquet files, read by pyarrow. Their headings count as row 1, as they would in a spreadsheet."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lossreg._errors import LossregError
from lossreg._files.blocks import BLOCK_ROWS, Block, Row, TextRows, as_text, blanks_among
from lossreg._files.column import BETWEEN, Chunk
from lossreg._files.formats.packed import damage_reported
from lossreg._files.limits import MAX_ROWS, check_unpacked

_SIGNATURE = b"PAR1"


def is_parquet(content: bytes) -> bool:
    """Whether `content` is a Parquet file, whole or cut short."""
    return content.startswith(_SIGNATURE) and (content.endswith(_SIGNATURE) or content[4:5] == b"\x15")


def parquet_blocks(content: bytes) -> Iterator[Block]:
    """The headings, and then the rows."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError as error:
        raise LossregError("Reading Parquet needs pyarrow: pip install 'lossreg[parquet]'.") from error
    with damage_reported("Parquet file"):
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_unpacked(sum(group.total_byte_size for group in groups), len(content))
        if file.metadata.num_rows > MAX_ROWS:
            raise LossregError(f"The file is over the limit of {MAX_ROWS:,} rows.")
        # pandas stores a frame's unnamed index as a column.
        names = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
        source = file.iter_batches(BLOCK_ROWS, columns=names)
    yield TextRows([names])
    while True:
        with damage_reported("Parquet file"):
            if (batch := next(source, None)) is None:
                return
            block = _Columns(batch)
        yield block


class _Columns:
    """Rows that are held by column."""

    def __init__(self, batch: Any) -> None:
        self._size = batch.num_rows
        self._columns = list(map(_values, batch.columns))

    def __len__(self) -> int:
        return self._size

    def row(self, index: int) -> Row:
        cells = (column[index] for column in self._columns)
        return [cell if isinstance(cell, str) else "" if np.isnan(cell) else as_text(float(cell)) for cell in cells]

    def cells(self, position: int) -> Chunk:
        column = self._columns[position]
        return BETWEEN.join(column) if isinstance(column, list) else column

    def blanks(self, position: int) -> list[int]:
        column = self._columns[position]
        return blanks_among(column) if isinstance(column, list) else np.flatnonzero(np.isnan(column)).tolist()

    def wider_than(self, width: int) -> Iterable[int]:
        return ()

    def words(self) -> bytes:
        return "\n".join(set().union(*(column for column in self._columns if isinstance(column, list)))).encode()


def _values(column: Any) -> Any:
    """A column as an array of numbers, NaN for a missing one, or else as a list of texts."""
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    if types.is_float32(column.type) or types.is_decimal(column.type):  # By way of text, so that 0.1 stays 0.1.
        column = column.cast("string").cast("float64")
    if types.is_integer(column.type) or types.is_floating(column.type):
        numbers = column.to_numpy(zero_copy_only=False).astype(float)
        if not np.isinf(numbers).any():
            return numbers
        return ["" if np.isnan(number) else as_text(number) for number in numbers.tolist()]
    if types.is_date(column.type) or types.is_timestamp(column.type):
        column = column.cast("date32", safe=False).cast("string")
    return list(map(as_text, column.to_pylist()))
