"""Time TVAR cells through `lossreg calc`: beside a function that does nothing, and beside the first release."""

import io
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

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
FIRST_RELEASE = "7b727d1"

# Prints the command's processor time and its peak memory in MB. A process inherits the peak of the one that starts it,
# so the command is started by this small one and not by the benchmark.
_COMMAND = """
import json, resource, subprocess, sys
subprocess.run([sys.executable, "-m", "lossreg", "calc", "in.xlsx", "--output", "out.xlsx", "--force"], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(json.dumps([used.ru_utime + used.ru_stime, used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)]))
"""


def measure(family: str = "lognormal", cells: int = 10_000, repeats: int = 3) -> tuple[float, float]:
    """The best processor times in seconds, from file content to file content: with TVAR, and with a trivial function.

    Each cell is a formula of its own with a level of its own, and each repetition has a fresh model. The trivial
    function takes the same two cells, reads neither as a model, and returns the level.
    """
    real = functions()
    unread = [replace(argument, read=lambda cells, name: cells[0][0]) for argument in real["TVAR"].arguments]
    trivial = real | {"TVAR": replace(real["TVAR"], arguments=unread, compute=lambda model, q: q, vectorised=False)}
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(repeats):
        model = MODELS[family].format(random.uniform(1, 2))
        content = _workbook(model, cells)
        for table, spent in zip((real, trivial), times, strict=True):
            start = time.process_time()
            result = recalculate(content, table)
            spent.append(time.process_time() - start)
            if table is real:
                _check(result.content, model, cells)
    return min(times[0]), min(times[1])


def against_first_release(cells: int = 100_000) -> tuple[list[float], list[float]]:
    """Seconds and MB of the whole command: now, and in the first release, which is taken from the repository."""
    model = MODELS["lognormal"].format(1.5)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "in.xlsx").write_bytes(_workbook(model, cells))
        release = folder / "release.zip"
        subprocess.run(["git", "archive", "-o", release, FIRST_RELEASE], cwd=Path(__file__).parents[1], check=True)
        shutil.unpack_archive(release, folder / "release")
        paths = os.pathsep.join(str(folder / "release" / part) for part in ("", "plugins", "excel"))
        figures = []
        for environment in (os.environ, os.environ | {"PYTHONPATH": paths}):
            printed = subprocess.check_output([sys.executable, "-c", _COMMAND], cwd=folder, env=environment, text=True)
            figures.append(json.loads(printed.splitlines()[-1]))
            _check((folder / "out.xlsx").read_bytes(), model, cells)
    return figures[0], figures[1]


def _levels(cells: int) -> list[float]:
    return [0.9 + 0.0999 * n / cells for n in range(cells)]


def _workbook(model: str, cells: int) -> bytes:
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        sheet = book.add_worksheet()
        sheet.write("C1", model)
        for row, level in enumerate(_levels(cells)):
            sheet.write_row(row, 0, [level, f"=TVAR($C$1,A{row + 1})"])
    return content.getvalue()


def _check(content: bytes, model: str, cells: int) -> None:
    rows = openpyxl.load_workbook(io.BytesIO(content), data_only=True, read_only=True).worksheets[0].values
    expected = lr.model(model).tvar(_levels(cells))
    worst = max(abs(row[1] / value - 1) for row, value in zip(rows, expected, strict=True))
    if worst > 1e-10:
        raise AssertionError(f"The cells differ from the Python API by {worst:.1e}.")


if __name__ == "__main__":
    for name in MODELS:
        tvar, nothing = measure(name)
        print(f"{name:10} TVAR {tvar:.2f} s, trivial {nothing:.2f} s, ratio {tvar / nothing:.1f}")
    now, then = against_first_release()
    print("100,000 cells: {:.1f} s and {:.0f} MB; in the first release, {:.1f} s and {:.0f} MB".format(*now, *then))
