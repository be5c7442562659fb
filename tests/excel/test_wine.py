"""The wheel in a Windows Python under Wine: the commands, and the functions through xlwings' real DLL and COM."""

import json
import platform
import shutil
import sys
from pathlib import Path

import openpyxl
import pytest

import lossreg as lr
from excel import wine
from excel.books import EXAMPLES, LOSSES, make
from excel.live import MODEL, SEARCHED, cases, check, needs
from lossreg._cli import main

pytestmark = pytest.mark.xdist_group("wine")

CLIENT = f"Z:{Path(__file__).with_name('wine_client.py')}"
# A user whose name has no letter of the Western code page.
IVAN = {"APPDATA": r"C:\Иван\Roaming", "TMP": r"C:\Иван\Temp", "TEMP": r"C:\Иван\Temp"}


@pytest.fixture(scope="module")
def windows(tmp_path_factory):
    needs(sys.platform == "linux" and platform.machine() == "x86_64", "Linux on x86-64")
    needs(all(map(shutil.which, ["wine", "wineserver", "micromamba", "ld"])), "Wine, micromamba and binutils")
    with wine.windows(tmp_path_factory.mktemp("wine")) as machine:
        for folder in IVAN.values():
            machine.path(folder).mkdir(parents=True, exist_ok=True)
        shutil.copy(EXAMPLES / "external_fraud.csv", machine.drive)
        yield machine


def environment(windows, folder):
    """Install the wheel into a new virtual environment, and return its Python."""
    windows.run(wine.PYTHON, "-m", "venv", "--system-site-packages", "--without-pip", folder)
    python = rf"{folder}\Scripts\python.exe"
    windows.pip_install(python, "lossreg")
    return python


@pytest.fixture(scope="module")
def python(windows):
    return environment(windows, r"C:\My env")


@pytest.fixture(scope="module")
def lossreg(windows, python):
    return lambda *words, **options: windows.run(python.replace("python.exe", "lossreg.exe"), *words, **options)


@pytest.fixture(scope="module")
def addin(lossreg):
    lossreg("excel", "install")
    yield
    assert "Removed" in lossreg("excel", "uninstall")


def call(windows, python, calls, **options):
    return json.loads(windows.run(python, CLIENT, stdin=json.dumps(calls), **options))


def check_cases(windows, python, chosen, **options):
    for case, rows in zip(chosen, call(windows, python, [case[:2] for case in chosen], **options), strict=True):
        check(case, rows)


def is_healthy(diagnosis):
    return "right answer over COM" in " ".join(diagnosis.split())


def test_doctor_makes_a_call(lossreg, addin):
    assert is_healthy(lossreg("excel", "doctor"))


def test_the_functions_agree_with_python(windows, python, addin):
    check_cases(windows, python, cases())


def test_errors_pass_and_a_dead_server_is_started_again(windows, python, addin):
    calls = [["TVAR", [MODEL, {"error": 2007}]], ["crash", []], ["LOSS_CDF", [MODEL, [[{"error": 2042}, 0]]]]]
    assert call(windows, python, calls) == [[["#DIV/0!"]], [["#N/A", 0]]]


def test_after_pip_install_user(windows):
    windows.pip_install(wine.PYTHON, "--user", "lossreg", variables=IVAN)
    assert list(windows.path(IVAN["APPDATA"]).rglob("xlwings64-*.dll"))
    windows.run(wine.PYTHON, "-m", "lossreg", "excel", "install", variables=IVAN)
    assert is_healthy(windows.run(wine.PYTHON, "-m", "lossreg", "excel", "doctor", variables=IVAN))
    check_cases(windows, wine.PYTHON, cases(), variables=IVAN)


def test_an_interpreter_outside_the_code_page(windows):
    python, another_user = environment(windows, r"C:\Иван\env"), {"APPDATA": r"C:\Another"}
    windows.run(python, "-m", "lossreg", "excel", "install", variables=another_user)
    assert is_healthy(windows.run(python, "-m", "lossreg", "excel", "doctor", variables=another_user))


def test_doctor_finds_a_server_that_cannot_start(windows, lossreg, addin):
    fault = windows.path(r"C:\My env\Lib\site-packages\win32event.py")
    fault.write_text("raise ImportError('no win32event')")
    try:
        assert "pywin32 is missing or broken" in lossreg("excel", "doctor", code=1)
    finally:
        fault.unlink()


def test_a_server_that_com_cannot_reach_ends_the_wait(windows, python):
    script = """if True:
        import sys, pythoncom
        from lossreg_excel._hosts.windows import client, launch
        start = launch.for_interpreter(sys.executable)
        client.activate(str(start.dll(64)), start.command.replace("$(CLSID)", "{11111111-2222-3333-4444-555555555555}"))
    """
    # Were the server still alive after two minutes, the DLL would say that it could not activate it.
    assert "Python process exited before" in windows.run(python, "-c", script, code=1)


def test_capital_on_two_processes(lossreg, capsys):
    words = ["--years", "5", "--family", "lognormal", "--bootstrap", "20", "--seed", "1", "--json"]
    found = json.loads(lossreg("capital", "external_fraud.csv", *words, "--jobs", "2"))
    assert main(["capital", str(EXAMPLES / "external_fraud.csv"), *words]) == 0
    assert numbers(found) == pytest.approx(numbers(json.loads(capsys.readouterr().out)), rel=SEARCHED)
    assert pytest.approx(lr.capital(lr.fit("lognormal", LOSSES), years=5).value_at_risk) in numbers(found)


def numbers(document):
    if isinstance(document, dict | list):
        return [
            each for part in (document.values() if isinstance(document, dict) else document) for each in numbers(part)
        ]
    return [document] * isinstance(document, float)


def test_more_jobs_than_windows_allows(windows, python):
    script = """if True:
        from lossreg._common.parallel import open_executor
        with open_executor(workers=64) as pool:
            print(pool.submit(abs, -1).result())
    """
    assert windows.run(python, "-c", script).strip() == "1"


def test_a_closed_pipe_is_no_error(windows, python):
    script = """if True:
        import subprocess, sys
        listing = subprocess.Popen([sys.executable, "-m", "lossreg", "plugins", "list"], stdout=-1, stderr=-1)
        listing.stdout.close()
        print(listing.stderr.read(), listing.wait())
    """
    assert windows.run(python, "-c", script).strip() == "b'' 141"


def test_calc(windows, lossreg):
    (windows.drive / "in.xlsx").write_bytes(make({"A1": LOSSES, "C1": "=TVAR(FIT_FTG(A1:A40), 0.999)"}))
    lossreg("calc", "in.xlsx", "--output", "out.xlsx", "--strict")
    found = openpyxl.load_workbook(windows.drive / "out.xlsx", data_only=True).active["C1"].value
    assert found == pytest.approx(lr.fit("ftg", LOSSES).model.tvar(0.999), rel=SEARCHED)
