"""A lone 0 that may be a blank cell, as Calc and some builds of Excel pass it."""

import re

import pytest

from excel.books import LOSSES
from excel.live import MODEL, ROOT
from lossreg_excel._functions import functions
from lossreg_excel._hosts import blanks

TABLE = functions()
COLUMN = [[loss] for loss in LOSSES]


def grids(arguments):
    return [each if isinstance(each, list) else [[float(each) if type(each) is int else each]] for each in arguments]


def guarded(name, *arguments):
    return blanks.call(TABLE, name, grids(arguments), [at for at, each in enumerate(arguments) if each == 0])


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("CAPITAL", (MODEL, 5, 0), (MODEL, 5)),
        ("FIT", ("gamma", COLUMN, 0, 0, 0, 0, 0, 0), ("gamma", COLUMN)),
        ("FIT", ("gamma", COLUMN, None, None, "weights", 0), ("gamma", COLUMN)),
        ("FIT_AUTO", (COLUMN, 0), (COLUMN,)),
        ("FIT_CAPITAL", ("auto", COLUMN, 2, 0, 0), ("auto", COLUMN, 2)),
        ("FIT_CAPITAL", ("gamma", COLUMN, 2, 0, 0, "level", 0), ("gamma", COLUMN, 2)),
        ("LOSS_MODEL", ("normal", 0, 1, 0, 0), ("normal", 0, 1)),
        ("LAYER", (MODEL, 0, 5), (MODEL, 0, 5)),
        ("XOL_PREMIUM", (3, MODEL, 4, 3, 0, 1), (3, MODEL, 4, 3, None, 1)),
    ],
)
def test_where_one_reading_makes_sense_or_all_agree(name, given, meant):
    result = guarded(name, *given)
    assert isinstance(result[0][0], str | float)
    assert result == TABLE[name](*grids(meant))


@pytest.mark.parametrize(
    ("name", "given", "reason"),
    [
        ("TVAR", (MODEL, 0), "q is blank"),
        ("XOL_PREMIUM", (3, MODEL, 4, 3, 0, 0), "reinstatements is 0 or a blank"),
        ("XOL_PREMIUM", (3, MODEL, 4, 3, None, 1, 0), "rate is 0 or a blank"),
        ("LAYER", ("lomax(shape=0.5, scale=1)", 1, 0), "cover is 0 or a blank"),
        ("LOSS_TRUNCATE", ("normal(mu=0, sigma=1)", 0, 2), "lower is 0 or a blank"),
        ("FIT", ("normal", COLUMN, 0), "threshold is 0 or a blank"),
    ],
)
def test_where_the_answer_would_depend_on_the_reading(name, given, reason):
    ((error,),) = guarded(name, *given)
    assert error.code == "#VALUE!"
    assert reason in error.reason
    assert reason in guarded("LOSS_EXPLAIN")[0][0]
    assert reason in guarded("LOSS_EXPLAIN", name, *given)[0][0]


def test_the_manual_lists_each_argument_whose_blank_counts_as_zero():
    page = (ROOT / "docs/hosts.md").read_text("utf-8")
    (row,) = (line for line in page.splitlines() if "counts as 0" in line and line.startswith("|"))
    arguments = (argument for function in TABLE.values() for argument in function.arguments)
    expected = {argument.name for argument in arguments if argument.zero_is_fair and not argument.optional}
    assert set(re.findall(r"`(\w+)`", row)) == expected
