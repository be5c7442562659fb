"""The files that the tests of the command line share."""

import csv
from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parents[2] / "examples"
FRAUD = str(EXAMPLES / "external_fraud.csv")
LOSSES = np.random.default_rng(0).lognormal(3, 1, 90).round(2)
CELLS = ["=1+1", "Damage to physical assets and other causes", "<r>&</r>"]


def events():
    """The dates, kinds and losses of the example event file, read without lossreg."""
    dates, kinds, losses = zip(*list(csv.reader((EXAMPLES / "events.csv").read_text().splitlines()))[1:], strict=True)
    return np.array(dates, "M8[D]"), np.array(kinds), np.array(losses, float)


def write(name, **columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    Path(name).write_text("\n".join(",".join(map(str, row)) for row in [columns, *rows]))
