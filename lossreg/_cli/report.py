"""`--report`: a workbook of values, with no formulas, that shows a reviewer what was done."""

import argparse
import datetime
import heapq
import io
import shlex
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from itertools import islice
from typing import Any

import numpy as np

import lossreg as lr
from lossreg._cli import ranking
from lossreg._cli.charts import add_charts
from lossreg._cli.output import Table, figure, percent
from lossreg._cli.ranking import Ranking
from lossreg._cli.sheet import Sheet
from lossreg._files.limits import MAX_SHEET_ROWS
from lossreg._files.losses import Losses
from lossreg._files.save import save

_LISTED_ROWS = MAX_SHEET_ROWS - 1
# Streaming saves memory, but leaves the charts without a copy of their points for viewers that do not calculate.
_STREAM_FROM = 50_000


def write_report(
    arguments: argparse.Namespace,
    losses: Losses,
    rankings: Mapping[str, Ranking],
    capital: Sequence[Table] = (),
    notes: Sequence[str] = (),
) -> None:
    """`rankings` is keyed by risk cell, or by '' if there are no cells."""
    import xlsxwriter

    content = io.BytesIO()
    streamed = len(losses.values) + len(losses.left_out) > _STREAM_FROM
    with xlsxwriter.Workbook(content, {"constant_memory": streamed, "in_memory": not streamed}) as book:
        _summary(Sheet(book, "Summary", [24, 110]), arguments, losses, rankings, notes)
        if capital:
            sheet = Sheet(book, "Capital", [30, 22, 26, 18, 18, 16, 16])
            for table in capital:
                sheet.table(table)
        _fits(book, rankings)
        charts = Sheet(book, "Charts", [81, 81])
        _data(Sheet(book, "Data", [10, *[18] * 6]), rankings)
        _left_out(Sheet(book, "Left out", [10, 24, 90]), losses, rankings)
        points = Sheet(book, "Chart data", [18] * 5)
        breaks = []
        for name, result in rankings.items():
            if result.fits:
                add_charts(charts, points, name or "All losses", result.fits)
                breaks.append(charts.row)
        charts.cells.set_h_pagebreaks(breaks[:-1])
    save(arguments.report, content.getvalue(), overwrite=arguments.force)


def _summary(
    sheet: Sheet, arguments: argparse.Namespace, losses: Losses, rankings: Mapping[str, Ranking], notes: Sequence[str]
) -> None:
    remarks = [*losses.notes, *notes]
    if len(losses.values) + len(losses.left_out) > _LISTED_ROWS:
        remarks.append(f"A sheet can list only {_LISTED_ROWS:,} rows. Every loss was fitted, listed or not.")
    origin = [
        ["Command", shlex.join(["lossreg", *arguments.words])],
        ["File", "standard input" if arguments.file == "-" else arguments.file],
        ["File's SHA-256", losses.sha256],
        ["Version", ", ".join([f"lossreg {lr.__version__}", *(f"{p} {version(p)}" for p in ("numpy", "scipy"))])],
        ["Written", datetime.datetime.now().astimezone().isoformat(" ", "seconds")],
    ]
    hidden = {"run", "words", "file", "report", "force", "json"}
    chosen = {name: value for name, value in vars(arguments).items() if name not in hidden}
    options = [
        [f"--{name.replace('_', '-')}", _setting(v)] for name, v in chosen.items() if v is not None and v is not False
    ]
    sections = {
        **{f"Risk cell {name}" if name else "Loss model": _headline(result) for name, result in rankings.items()},
        "Notes": [[str(i), remark] for i, remark in enumerate(remarks, 1)],
        "What produced it": origin,
        "Options, with their defaults": options,
    }
    for title, rows in sections.items():
        if rows:
            sheet.title(title)
            for row in rows:
                sheet.line(row)
            sheet.row += 1


def _headline(result: Ranking) -> list[list[str]]:
    rows = [["Losses", ranking.describe_sample(result)]] if result.records else []
    if not result.fits:
        return [*rows, ["No fit", result.problem]]
    best = result.records[0]
    rows.append(["Best model by AIC", best["model"]])
    for risk in best["risk"]:
        var, tvar = (figure(risk["value_at_risk"]), figure(risk["tvar"]))
        rows.append([f"One loss at {percent(risk['level'])}", f"VaR {var}, TVaR {tvar}"])
    return rows


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple):
        return (", " if isinstance(value, list) else "=").join(map(_setting, value))
    return "yes" if value is True else str(value)


def _fits(book: Any, rankings: Mapping[str, Ranking]) -> None:
    def annotated(records: list[ranking.Record]) -> Table:
        table = ranking.ranking_table(records)
        rows = [[*row, record["message"]] for row, record in zip(table.rows, records, strict=True)]
        return table._replace(headings=[*table.headings, "message"], rows=rows)

    def models(records: list[ranking.Record]) -> Table:
        rows = [[record["family"], record["approach"], record["model"]] for record in records if record["model"]]
        return Table("The law of a recorded loss, as text for lossreg", ["family", "approach", "model"], rows)

    for name, widths, make in [
        ("Ranking", [22, 14, 15, 13, 13, 14, 80], annotated),
        ("Parameters", [22, 18, 18, 18], ranking.parameter_table),
        ("Risk measures", [22, *[18] * 40], ranking.risk_table),
        ("Goodness of fit", [22, *[13] * 7], ranking.gof_table),
        ("Models", [22, 14, 125], models),
    ]:
        sheet = Sheet(book, name, widths)
        for cell, result in rankings.items():
            table = make(result.records)
            sheet.table(table._replace(title=f"{cell}: {table.title}") if cell else table)


def _below_threshold(result: Ranking) -> Any:
    return result.losses.values < result.per_loss("threshold", -np.inf)


def _data(sheet: Sheet, rankings: Mapping[str, Ranking]) -> None:
    def rows(name: str, result: Ranking) -> Iterator[list[Any]]:
        losses, limits = result.losses, result.per_loss("limit", np.inf)
        censored = (losses.values >= limits) | result.per_loss("censored", False)
        columns = [losses.rows, losses.values, result.per_loss("threshold", -np.inf), limits, censored.astype(int)]
        used = np.flatnonzero(~_below_threshold(result))[:_LISTED_ROWS]
        for row in np.column_stack([column[used] for column in [*columns, result.per_loss("weights", 1)]]):
            yield row.tolist() + [name] * bool(name)

    headings = ["row", "loss", "threshold", "limit", "censored", "weight"] + ["risk cell"] * ("" not in rankings)
    merged = heapq.merge(*(rows(name, result) for name, result in rankings.items() if result.fits))
    sheet.listing(headings, [0, 0, 0, 0, 0, 0, ""][: len(headings)], islice(merged, _LISTED_ROWS))


def _left_out(sheet: Sheet, losses: Losses, rankings: Mapping[str, Ranking]) -> None:
    def rows(result: Ranking) -> Iterator[tuple[int, str, str]]:
        below = _below_threshold(result)
        for i in np.flatnonzero(below | (not result.fits)):
            reason = "below the threshold" if below[i] else "no family was fitted"
            yield int(result.losses.rows[i]), reason, f"{result.losses.values[i]:.15g}"

    merged = heapq.merge(losses.left_out, *map(rows, rankings.values()))
    sheet.listing(["row", "reason", "content"], [0, "", ""], islice(merged, _LISTED_ROWS))
    if sheet.row == 1:
        sheet.line([None, "Nothing."])
