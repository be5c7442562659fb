"""What users stored with each release opens whole, and gives the figures that it gave then."""

import json
import pickle
from pathlib import Path

import openpyxl
import pytest

import lossreg as lr
from lossreg._cli import main
from released import record

TOLERANCE = 1e-4  # a refit ends within its search's tolerance of the same maximum


@pytest.fixture(params=sorted(Path(__file__).parent.glob("version_*")), ids=lambda folder: folder.name)
def folder(request):
    return request.param


@pytest.fixture
def stored(folder):
    return json.loads((folder / "figures.json").read_text())


def assert_still_holds(old, new):
    """Keys may have been added since."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_still_holds(value, new[key])
    elif isinstance(old, list):
        for pair in zip(old, new, strict=True):
            assert_still_holds(*pair)
    else:
        assert new == (pytest.approx(old, rel=TOLERANCE) if isinstance(old, float) else old)


def test_pickles(folder, stored):
    things = pickle.loads((folder / "objects.pickle").read_bytes())
    assert_still_holds(stored["objects"], list(map(record.figures, things)))
    assert_still_holds(stored["objects"], list(map(record.figures, pickle.loads(pickle.dumps(things)))))


def test_pickled_results_answer_what_was_added_since(folder):
    for thing in pickle.loads((folder / "objects.pickle").read_bytes()):
        assert str(thing) and repr(thing)
        for name in dir(type(thing)):
            if not name.startswith("_") and not isinstance(thing, lr.Model):
                getattr(thing, name)
        if hasattr(thing, "to_frame"):
            assert len(thing.to_frame())
        if isinstance(thing, lr.Fit):
            low, high = (year := lr.capital(thing, 2)).range()
            assert low < year.value_at_risk < high


def test_model_text(stored):
    assert_still_holds(stored["texts"], {text: record.figures(lr.model(text)) for text in stored["texts"]})
    assert [str(lr.model(text)) for text in stored["texts"]] == list(stored["texts"])


def test_json_keeps_its_keys_and_figures(stored):
    assert_still_holds(stored["documents"], {command: record.document(command) for command in stored["documents"]})


def test_the_workbook_and_its_fit_tables_give_their_values(folder, tmp_path):
    def numbers(path):
        book = openpyxl.load_workbook(path, data_only=True)
        cells = ((sheet.title, cell) for sheet in book for row in sheet for cell in row)
        return {(title, cell.coordinate): cell.value for title, cell in cells if isinstance(cell.value, float | int)}

    assert main(["calc", str(folder / "workbook.xlsx"), "--output", str(tmp_path / "again.xlsx"), "--strict"]) == 0
    assert_still_holds(numbers(folder / "workbook.xlsx"), numbers(tmp_path / "again.xlsx"))
