"""Time 10,000 TVAR cells through `lossreg calc`, beside the same workbook with a function that does nothing."""

import io
import random
import time
from dataclasses import replace

import openpyxl
import xlsxwriter

import lossreg as lr
from lossreg_excel._functions import functions
from lossreg_excel._hosts.calc.recalculation import recalculate

MODELS = {
    "lognormal": "lognormal(mu=10, sigma={:.12f})",
    "ftg": "ftg(alpha=-0.2, sigma={:.12f}, theta=6.6e-4)",
    "tbs": "tbs(alpha={:.12f}, beta=2500, threshold=1000)",
    "gcr_t": "gcr_t(alpha={:.12f}, beta=2500, p=0.5, nu=6)",
}


def measure(family: str = "lognormal", cells: int = 10_000, repeats: int = 3) -> tuple[float, float]:
    """The best processor times in seconds, from file content to file content: with TVAR, and with a trivial function.

    Each cell is a formula of its own with a level of its own, and each repetition has a fresh model. The trivial
    function takes the same two cells, reads neither as a model, and returns the level.
    """
    real = functions()
    unread = [replace(argument, read=lambda cells, name: cells[0][0]) for argument in real["TVAR"].arguments]
    trivial = real | {"TVAR": replace(real["TVAR"], arguments=unread, compute=lambda model, q: q, vectorised=False)}
    levels = [0.9 + 0.0999 * n / cells for n in range(cells)]
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(repeats):
        model = MODELS[family].format(random.uniform(1, 2))
        content = _workbook(model, levels)
        for table, spent in zip((real, trivial), times, strict=True):
            start = time.process_time()
            result = recalculate(content, table)
            spent.append(time.process_time() - start)
            if table is real:
                _check(result.content, lr.model(model).tvar(levels))
    return min(times[0]), min(times[1])


def _workbook(model: str, levels: list[float]) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write("C1", model)
        for row, level in enumerate(levels):
            sheet.write_row(row, 0, [level, f"=TVAR($C$1,A{row + 1})"])
    return content.getvalue()


def _check(content: bytes, expected: list[float]) -> None:
    sheet = openpyxl.load_workbook(io.BytesIO(content), data_only=True).worksheets[0]
    worst = max(abs(cell.value / value - 1) for cell, value in zip(sheet["B"], expected, strict=True))
    if worst > 1e-10:
        raise AssertionError(f"The cells differ from the Python API by {worst:.1e}.")


if __name__ == "__main__":
    for name in MODELS:
        tvar, nothing = measure(name)
        print(f"{name:10} TVAR {tvar:.2f} s, trivial {nothing:.2f} s, ratio {tvar / nothing:.1f}")
