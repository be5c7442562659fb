"""`lossreg excel`, from the command line."""

import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import lossreg as lr
from excel.books import parts
from lossreg_excel._hosts.windows import doctor, startup, xlam


@pytest.fixture
def installed(monkeypatch, tmp_path):
    """Where the add-in goes, on a Windows whose profile is a scratch folder."""
    monkeypatch.setattr(startup, "on_windows", lambda: True)
    monkeypatch.setenv("APPDATA", str(tmp_path))
    return tmp_path / "Microsoft/Excel/XLSTART/lossreg.xlam"


def test_build_pins_the_interpreter(run):
    assert run("excel", "build", "--python", "C:/env/python.exe")[0] == 0
    build = xlam.read(Path("lossreg.xlam"))
    assert (build.python, build.xlwings) == ("C:\\env\\python.exe", version("xlwings"))
    assert {f"FIT_{name.upper()}" for name in lr.families()} <= build.functions
    assert b"addin.macroEnabled" in parts(Path("lossreg.xlam").read_bytes())["[Content_Types].xml"]
    assert "--force" in run("excel", "build")[1]


@pytest.mark.parametrize("action", ["install", "uninstall", "doctor"])
def test_away_from_windows(run, monkeypatch, action):
    monkeypatch.setattr(startup, "on_windows", lambda: False)
    code, said = run("excel", action)
    assert code == 1
    assert "lossreg calc" in said


def test_install_again_and_uninstall(run, installed):
    assert run("excel", "install")[0] == run("excel", "install")[0] == 0
    assert xlam.read(installed).python == sys.executable
    assert run("excel", "uninstall")[0] == 0
    assert not installed.exists()
    assert run("excel", "uninstall") == (0, "The add-in is not installed.")


def test_a_file_of_the_users_is_left_alone(run, installed):
    installed.parent.mkdir(parents=True)
    installed.write_text("mine")
    assert [run("excel", action)[0] for action in ("install", "uninstall", "doctor")] == [1, 1, 1]
    assert installed.read_text() == "mine"
    assert run("excel", "install", "--force")[0] == 0


def test_doctor_names_each_cause(run, installed, tmp_path, monkeypatch):
    def problems():
        return " ".join(finding.text for finding in doctor.examine() if finding.remedy)

    assert "no add-in" in problems()
    run("excel", "install")
    if sys.platform != "win32":
        assert problems() == "xlwings' DLLs are not beside that Python. pywin32 is missing or broken."

    monkeypatch.setattr(doctor, "_try_start", lambda python: doctor.Finding("It starts."))
    python = tmp_path / "Scripts/python.exe"
    monkeypatch.setattr(sys, "executable", str(python))
    assert "is not this Python" in problems()
    run("excel", "install")
    for bits in (32, 64):
        (tmp_path / f"xlwings{bits}-{version('xlwings')}.dll").touch()
    assert run("excel", "doctor")[0] == 0
    monkeypatch.setattr(doctor, "version", lambda name: "99")
    monkeypatch.setattr(doctor, "functions", lambda: dict.fromkeys([*xlam.read(installed).functions, "FIT_NEW"]))
    assert "but 99 is installed" in problems()
    assert "FIT_NEW" in problems()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--output mine.xlsx --force", "must end in .xlam"),
        ("--python python.exe", "full path"),
        ("--python C:\\$(x)\\python.exe", "cannot start"),
    ],
)
def test_a_refusal_writes_nothing(run, tmp_path, words, message):
    code, said = run("excel", "build", *words.split())
    assert code == 1
    assert message in said
    assert not list(tmp_path.iterdir())
