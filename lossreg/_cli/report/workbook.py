"""The report's sheets, in order."""

import argparse
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from lossreg._cli import capital_text, inference, ranking
from lossreg._cli.output import Record, Table
from lossreg._cli.ranking import Ranking
from lossreg._cli.report import listings, summary
from lossreg._cli.report.charts import add_charts
from lossreg._cli.report.sheet import Sheet
from lossreg._cli.source import Source
from lossreg._files.save import save

# Streaming saves memory, but leaves the charts without a copy of their points for viewers that do not calculate.
_STREAM_FROM = 50_000


def write_fit_report(arguments: argparse.Namespace, result: Ranking) -> None:
    tests = [inference.interval_table(result.records), inference.ratio_table(result.records)]
    _write(arguments, result.source, {"": result}, summary.of_fit(result), {"Inference": tests})


def write_capital_report(
    arguments: argparse.Namespace, source: Source, rankings: Mapping[str, Ranking], document: Record
) -> None:
    """`rankings` is keyed by risk cell, or by '' if there are no cells."""
    figures = [*capital_text.figure_tables(document), *capital_text.range_tables(document)]
    evidence = [table for cell in document["cells"] for table in capital_text.evidence_tables(document, cell)]
    _write(
        arguments, source, rankings, summary.of_capital(document, source), {"Capital": figures, "Evidence": evidence}
    )


def _write(
    arguments: argparse.Namespace,
    source: Source,
    rankings: Mapping[str, Ranking],
    opening: Iterable[summary.Section],
    leading: Mapping[str, Sequence[Table]],
) -> None:
    import xlsxwriter

    content, rows = io.BytesIO(), len(source.losses.values) + len(source.losses.left_out)
    cut = [["Rows", f"A sheet can list only {listings.LISTED_ROWS:,} rows. Every loss was fitted, listed or not."]]
    streamed = rows > _STREAM_FROM
    with xlsxwriter.Workbook(content, {"constant_memory": streamed, "in_memory": not streamed}) as book:
        summary.add_summary(book, [*opening, ("Listings", cut * (rows > listings.LISTED_ROWS))], arguments, source)
        for name, tables in leading.items():
            _add_tables(book, name, [26, *[21] * 4, *[12] * 4], tables)
        _add_fits(book, rankings)
        charts = Sheet(book, "Charts", [81, 81])
        listings.add_data(book, source, rankings)
        listings.add_left_out(book, source, rankings)
        add_charts(charts, Sheet(book, "Chart data", [18] * 5), rankings)
    save(arguments.report, content.getvalue(), overwrite=arguments.force)


def _add_fits(book: Any, rankings: Mapping[str, Ranking]) -> None:
    """A sheet for each kind of table. The automatic model has only a line in each, so one sheet holds them all."""
    sheets = {
        name: (widths, [_of_cell(cell, make(result.records)) for cell, result in rankings.items()])
        for name, widths, make in _SHEETS_OF_FITS
    }
    if any(result.automatic for result in rankings.values()):
        *others, (_, texts) = sheets.values()
        sheets = {"Models": ([16, 12, 84, *[16] * 40], [*texts, *(each for _, tables in others for each in tables)])}
    for name, (widths, tables) in sheets.items():
        _add_tables(book, name, widths, tables)


def _add_tables(book: Any, name: str, widths: Sequence[int], tables: Sequence[Table]) -> None:
    """A sheet of the tables, unless all are empty."""
    if any(table.rows for table in tables):
        sheet = Sheet(book, name, widths[: max(len(table.headings) for table in tables)])
        for table in tables:
            sheet.table(table)


def _of_cell(cell: str, table: Table) -> Table:
    return table._replace(title=f"{cell}: {table.title}") if cell else table


def _ranking(records: list[Record]) -> Table:
    table = ranking.ranking_table(records)
    rows = [[*row, record["message"]] for row, record in zip(table.rows, records, strict=False)]
    return table._replace(headings=[*table.headings, "message"], rows=rows)


def _models(records: list[Record]) -> Table:
    rows = [[record["family"], record["approach"], record["model"]] for record in records if record["model"]]
    return Table("The law of a recorded loss, as text for lossreg", ["family", "approach", "model"], rows)


_SHEETS_OF_FITS: list[tuple[str, list[int], Callable[[list[Record]], Table]]] = [
    ("Ranking", [22, 14, 15, 13, 13, 14, 80], _ranking),
    ("Parameters", [22, 18, 18, 18], ranking.parameter_table),
    ("Risk measures", [22, *[18] * 40], ranking.risk_table),
    ("Goodness of fit", [22, *[14] * 10], ranking.gof_table),
    ("Models", [22, 14, 125], _models),
]
