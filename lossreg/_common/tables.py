"""Results that are tables: as text, as HTML in a notebook, and as a pandas DataFrame."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from lossreg._errors import LossregError

Row = TypeVar("Row", bound=NamedTuple)

_WIDEST_TEXT = 40  # characters in a cell of a table in plain text, which a model's text would otherwise flood
_WHOLE_FROM, _WHOLE_TO = 1e5, 1e15  # amounts between these are written out, with no exponent


class Tabular:
    """A result that can be shown as a table. A subclass gives `_records`, a mapping of columns for each row."""

    __slots__ = ()

    def _records(self) -> Sequence[Mapping[str, Any]]:
        raise NotImplementedError

    def _footnotes(self) -> Sequence[str]:
        """Sentences that a reader of the table must see with it."""
        return ()

    def to_frame(self) -> Any:
        """The table as a pandas DataFrame.

        Returns
        -------
        pandas.DataFrame
            One row for each row of the table.

        Raises
        ------
        LossregError
            If pandas is not installed.
        """
        try:
            import pandas
        except ImportError as error:
            raise LossregError("to_frame needs pandas: pip install pandas.") from error
        return pandas.DataFrame(list(self._records()))

    def _repr_html_(self) -> str:
        rows = [
            "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
            for number, row in enumerate(_cells(self._records()))
            for tag in ["td" if number else "th"]
        ]
        notes = "".join(f"<p>{html.escape(note)}</p>" for note in self._footnotes())
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>{notes}"


class Rows(tuple[Row, ...], Tabular, Generic[Row]):
    """A sequence of named tuples that shows as a table."""

    __slots__ = ()

    def _records(self) -> Sequence[Mapping[str, Any]]:
        return [row._asdict() for row in self]

    def __repr__(self) -> str:
        return as_text(self._records()) or "(no rows)"


def as_text(records: Sequence[Mapping[str, Any]]) -> str:
    """Records as right-aligned columns under their names."""
    rows = [[_shortened(cell) for cell in row] for row in _cells(records)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows)


def _cells(records: Sequence[Mapping[str, Any]]) -> Iterable[list[str]]:
    if records:
        yield list(records[0])
        yield from ([_shown(value) for value in record.values()] for record in records)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if _WHOLE_FROM <= abs(value) < _WHOLE_TO else f"{value:,.6g}"
    return "-" if value is None else str(value)


def _shortened(cell: str) -> str:
    return cell if len(cell) <= _WIDEST_TEXT else f"{cell[: _WIDEST_TEXT - 3]}..."
