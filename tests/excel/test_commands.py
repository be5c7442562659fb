"""`lossreg calc`, from the command line."""

from pathlib import Path

import openpyxl
import pytest

from excel.books import LOSSES, make, pack, parts


def test_the_tvar_of_the_external_fraud_losses(run):
    book = openpyxl.Workbook()
    for loss in ["loss", *LOSSES]:
        book.active.append([loss])
    book.active["C1"] = "=TVAR(FIT_FTG(A2:A41), 0.999)"
    book.save("in.xlsx")
    before = Path("in.xlsx").read_bytes()
    assert run("calc", "in.xlsx", "--output", "out.xlsx", "--strict") == (0, "Recalculated 1 formula into out.xlsx.")
    assert openpyxl.load_workbook("out.xlsx", data_only=True).active["C1"].value == pytest.approx(5093.536, abs=0.001)
    assert Path("in.xlsx").read_bytes() == before


def test_errors_and_old_values_are_listed(run):
    Path("in.xlsx").write_bytes(make({"A1": "=TVAR({1,2},7)", "A2": "=NOSUCH()"}))
    code, said = run("calc", "in.xlsx", "--output", "out.xlsx")
    assert code == 0
    assert "S!A1 #NUM! q=7" in said
    assert "S!A2 The engine lacks the function NOSUCH. Its old value is kept." in said
    assert run("calc", "in.xlsx", "--output", "out.xlsx", "--force", "--strict")[0] == 1


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("calc in.xlsx --output ./in.xlsx --force", "never changed"),
        ("calc in.xlsx --output mine.xlsx", "--force"),
        ("calc in.xlsx --output out.xlsm", "must end in .xlsx"),
        ("calc mine.xlsx --output out.xlsx", "not an .xlsx"),
        ("calc absent.xlsx --output out.xlsx", "Cannot read"),
        ("calc huge.xlsx --output out.xlsx", "limit"),
        ("calc swollen.xlsx --output out.xlsx", "limit"),
    ],
)
def test_a_refusal_writes_nothing(run, tmp_path, words, message):
    Path("in.xlsx").write_bytes(make({"A1": "=1"}))
    Path("mine.xlsx").write_text("mine")
    if "huge" in words:
        with open("huge.xlsx", "wb") as sparse:
            sparse.truncate(2_000_000_001)
    if "swollen" in words:
        Path("swollen.xlsx").write_bytes(pack(parts(make({})) | {"padding": bytes(60_000_000)}))
    before = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    code, said = run(*words.split())
    assert code == 1
    assert message in said
    assert {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()} == before
