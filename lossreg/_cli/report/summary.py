"""The report's first sheet: the answer and its warnings, then what it rests on and what produced it."""

import argparse
import datetime
import shlex
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from typing import Any

import lossreg as lr
from lossreg._cli import capital_text, diversification
from lossreg._cli.output import Record, figure, percent, without
from lossreg._cli.ranking import Ranking
from lossreg._cli.report.sheet import Sheet
from lossreg._cli.source import Source
from lossreg._cli.values import Layer

Section = tuple[str, list[list[Any]]]

_WIDTHS = [44, 70]
_NOT_SETTINGS = {"run", "words", "default_levels", "file", "report", "plot", "force", "json", "details"}


def add_summary(book: Any, sections: Iterable[Section], arguments: argparse.Namespace, source: Source) -> None:
    sheet = Sheet(book, "Summary", _WIDTHS)
    for place, (title, rows) in enumerate([*sections, _origin(arguments, source)]):
        if rows:
            sheet.title(title)
            for at, (label, value) in enumerate(rows):
                sheet.entry(label, value, bold=place == at == 0, alarming=title == "Warnings")
            sheet.row += 1


def of_capital(document: Record, source: Source) -> Iterator[Section]:
    portfolio, total = document["portfolio"], document["total"]
    yield "Capital", [row for risk in total["risk"] for row in _with_ranges(document, risk)]
    yield "Warnings", _numbered("Warning", document["warnings"])
    yield "No warnings", [["", "No check found a reason to doubt the figure."]] * (not document["warnings"])
    if portfolio:
        rows = [["Assuming", diversification.assumption(portfolio)]]
        for risk in portfolio["risk"]:
            at = f"at {percent(risk['level'])}"
            rows += [*_with_ranges(document, risk, f"VaR of the total {at}"), [f"TVaR of the total {at}", risk["tvar"]]]
            rows.append([f"Diversification {at}", risk["diversification"]])
        yield "The cells together", rows
        yield f"Each cell's VaR at {percent(document['level'])}", [_of_cell(cell) for cell in document["cells"]]
    rows = [[f"TVaR at {percent(risk['level'])}", risk["tvar"]] for risk in total["risk"]]
    yield "Other figures" + " of the sum" * bool(portfolio), [*rows, ["Expected loss", total["expected_loss"]]]
    basis = " ".join(filter(None, capital_text.basis(document, source)))
    models = [[cell["cell"] or "Severity", cell["model"]] for cell in document["cells"] if cell["params"]]
    notes = _numbered("Note", [*document["notes"], *capital_text.notes(document)])
    yield "What it rests on", [["Losses and model", basis], *models, *notes]


def _with_ranges(document: Record, risk: Record, label: str = "") -> Iterator[list[Any]]:
    yield [label or capital_text.title(document, risk["level"]), risk["value_at_risk"]]
    for name, (low, high) in capital_text.ranges(document, risk).items():
        yield from ([f"{name}, from", low], [f"{name}, to", high])


def _of_cell(cell: Record) -> list[Any]:
    if cell["status"] == "failed":
        return [cell["cell"], "failed"]
    ends = f" (range {' to '.join(map(figure, cell['range']))})" if cell["range"] else ""
    share = "" if cell["share"] is None else f", with {cell['share']:.1%} of the total's TVaR"
    return [cell["cell"], figure(cell["value_at_risk"]) + ends + share]


def of_fit(result: Ranking) -> Iterator[Section]:
    best, rows = result.records[0], [["No fit", result.problem]]
    if result.fits:
        rows = [["Automatic model" if result.automatic else "Best model by AIC", best["model"] or best["family"]]]
    for risk in best["risk"]:
        level = percent(risk["level"])
        rows += [[f"VaR of one loss at {level}", risk["value_at_risk"]], [f"TVaR of one loss at {level}", risk["tvar"]]]
    yield "Loss model", rows
    yield "Warnings", _numbered("Warning", result.warnings)
    notes = [*result.source.losses.notes, without(best["message"], result.warnings) * bool(result.fits)]
    yield "What it rests on", [["Losses", result.describe_sample()], *_numbered("Note", filter(None, notes))]


def _numbered(label: str, texts: Iterable[str]) -> list[list[Any]]:
    return [[f"{label} {number}", text] for number, text in enumerate(texts, 1)]


def _origin(arguments: argparse.Namespace, source: Source) -> Section:
    versions = [f"lossreg {lr.__version__}", *(f"{name} {version(name)}" for name in ("numpy", "scipy"))]
    settings: Mapping[str, Any] = vars(arguments) | {"level": arguments.level or arguments.default_levels}
    return "What produced it", [
        ["Command", shlex.join(["lossreg", *arguments.words])],
        ["File", "standard input" if arguments.file == "-" else arguments.file],
        ["File's SHA-256", source.losses.sha256],
        ["Version", ", ".join(versions)],
        ["Written", datetime.datetime.now().astimezone().isoformat(" ", "seconds")],
        *(
            [f"--{name.replace('_', '-')}", _setting(value)]
            for name, value in settings.items()
            if name not in _NOT_SETTINGS and value is not None and value is not False
        ),
    ]


def _setting(value: Any) -> str:
    if isinstance(value, list | tuple) and not isinstance(value, Layer):
        return (", " if isinstance(value, list) else "=").join(map(_setting, value))
    return "yes" if value is True else str(value)
