"""What holds for every host's commands."""

import subprocess
import sys

import pytest

from lossreg._cli import main

ACTIONS = ["", " build", " install", " uninstall", " doctor"]


@pytest.mark.parametrize(
    "words", ["calc", "lite", *(host + each for host in ("excel", "libreoffice") for each in ACTIONS)]
)
def test_help_has_an_example_and_fits(words, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    assert main([*words.split(), "--help"]) == 0
    help = capsys.readouterr().out
    assert f"  lossreg {words}" in help
    assert max(map(len, help.splitlines())) <= 80


def test_the_commands_are_light_to_import():
    heavy = "{'formualizer', 'xlwings', 'pyopenvba', 'openpyxl', 'xlsxwriter'}"
    check = f"import sys, lossreg_excel._commands; sys.exit(len({heavy} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
