"""Write the template workbooks, with live formulas and their values: python make.py FOLDER [--force] [--strict]

Each formula holds one value. So the workbooks suit an Excel without dynamic arrays, and LibreOffice, which recalculates
arrays on opening, shows the saved values even without the add-in. It recalculates an empty text too, which is why
some formulas end in a space.
"""

import csv
import datetime
import subprocess
import sys
import tempfile
from pathlib import Path

import capital
import portfolio
import pricing
import xlsxwriter
from page import FONT


def read_events():
    with open(Path(__file__).parents[1] / "events.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    readers = {"date": datetime.date.fromisoformat, "event_type": str, "loss": float}
    return {name: [read(row[name]) for row in rows] for name, read in readers.items()}


def main(folder=".", *options):
    failed, events = False, read_events()
    with tempfile.TemporaryDirectory() as scratch:
        for template in (capital, pricing, portfolio):
            draft = Path(scratch, f"{template.__name__}.xlsx")
            with xlsxwriter.Workbook(
                draft, {"default_format_properties": {"font_name": FONT, "font_size": 10}}
            ) as book:
                # Ask Excel to show the saved values, rather than to recalculate on opening.
                book.calc_on_load = False
                book.set_calc_mode("auto", calc_id=191029)
                template.write(book, events)
            command = [sys.executable, "-m", "lossreg", "calc", draft, "--output", Path(folder, draft.name), *options]
            failed |= subprocess.run(command).returncode != 0
    return int(failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
