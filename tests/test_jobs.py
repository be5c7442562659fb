"""The manual's worked jobs: the formulas give the values shown, and Python and the command line give the same figure.

test_docs.py checks the figures in their Python comments and under their commands.
"""

import csv
import datetime
import re
import shlex
from decimal import Decimal
from pathlib import Path

import openpyxl
import pytest

from lossreg._cli import main

ROOT = Path(__file__).parents[1]
JOBS = sorted((ROOT / "docs" / "jobs").glob("*.md"))
FORMULA = re.compile(r"^\| (?P<cell>[A-Z]\d+) \| `(?P<formula>=.*)` \| (?P<meaning>.*) \| *(?P<value>\S*) *\|$", re.M)


def blocks(text, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S))


def as_excel_opens_it(cell):
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return datetime.date.fromisoformat(cell)
    return float(cell) if cell[:1].isdigit() else cell or None


def calculated(text, folder):
    book = openpyxl.Workbook()
    for name in re.findall(r"^Open `(.*?)`", text, re.M):
        for row in csv.reader((ROOT / name).read_text().splitlines()):
            book.active.append(list(map(as_excel_opens_it, row)))
    for entry in FORMULA.finditer(text):
        book.active[entry["cell"]] = entry["formula"]
    book.save(folder / "job.xlsx")
    assert main(["calc", str(folder / "job.xlsx"), "--output", str(folder / "done.xlsx")]) == 0
    return openpyxl.load_workbook(folder / "done.xlsx", data_only=True).active


def prints(figure, output):
    """Whether the output has the figure to three digits, in units or in millions."""
    numbers = [float(number.replace(",", "")) for number in re.findall(r"\d[\d,]*(?:\.\d+)?", output)]
    return any(number == pytest.approx(figure * unit, rel=2e-3) for number in numbers for unit in (1, 1e6, 1e-6))


def test_there_are_six_jobs():
    assert [page.stem for page in JOBS] == ["bands", "capital", "layer", "limits", "portfolio", "scenario"]


@pytest.mark.parametrize("page", JOBS, ids=lambda page: page.stem)
def test_a_job_gives_one_answer_in_all_three_ways(page, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = page.read_text("utf-8")
    sheet = calculated(text, tmp_path)
    entries = list(FORMULA.finditer(text))
    for entry in entries:
        value = sheet[entry["cell"]].value
        assert value is not None and not str(value).startswith("#"), entry["formula"]
        if shown := entry["value"].replace(",", ""):
            assert Decimal(value).quantize(Decimal(shown)) == Decimal(shown), entry["formula"]
    (answer,) = (sheet[entry["cell"]].value for entry in entries if entry["meaning"].startswith("**"))

    capsys.readouterr()
    exec(blocks(text, "python"), {})
    assert prints(answer, capsys.readouterr().out)
    assert main(shlex.split(blocks(text, "console").replace("\\\n", " ").splitlines()[0])[2:]) == 0
    assert prints(answer, capsys.readouterr().out)
