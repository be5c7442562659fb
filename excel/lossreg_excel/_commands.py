"""The hosts' commands. Each imports its work only when it runs, to keep other commands quick."""

from typing import Any

from lossreg_excel._hosts.calc import command as calc
from lossreg_excel._hosts.libreoffice import command as libreoffice
from lossreg_excel._hosts.lite import command as lite
from lossreg_excel._hosts.windows import command as windows


def add_commands(subparsers: Any) -> None:
    calc.add_to(subparsers)
    windows.add_to(subparsers)
    libreoffice.add_to(subparsers)
    lite.add_to(subparsers)
