"""`lossreg libreoffice`: building, installing and checking the extension."""

import argparse
import sys
from typing import Any

from lossreg.frontend import save
from lossreg_excel._hosts.console import add_actions, add_command, add_output, check_suffix, print_diagnosis


def add_to(subparsers: Any) -> None:
    help = "build, install or check the extension for Calc"
    actions = add_actions(subparsers, "libreoffice", help, "libreoffice install")
    example = "libreoffice build --output lossreg.oxt"
    build = add_command(actions, "build", _build, "write the extension to a file", example)
    add_output(build, "FILE.oxt", default="lossreg.oxt", help="where to write it (default: lossreg.oxt)")
    build.add_argument(
        "--python", metavar="PATH", default=sys.executable, help="the interpreter that it starts (default: this one)"
    )
    for name, run, help in (
        ("install", _install, "add the extension to LibreOffice"),
        ("uninstall", _uninstall, "remove the extension from LibreOffice"),
        ("doctor", _doctor, "find out why the extension does not work"),
    ):
        action = add_command(actions, name, run, help, f"libreoffice {name}")
        action.add_argument("--office", metavar="FOLDER", help="where LibreOffice is, if not in a usual place")
        action.add_argument("--shared", action="store_true", help="for all users; needs an administrator")


def _build(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.libreoffice import oxt

    check_suffix(args.output, ".oxt", "LibreOffice")
    save(args.output, oxt.build(args.python), overwrite=args.force)
    print(f"Wrote {args.output}, which starts {args.python}.\nAdd it in LibreOffice under Tools > Extension Manager.")
    return 0


def _install(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.libreoffice.office import Office

    Office(args.office, shared=args.shared).install(sys.executable)
    print('Installed the extension.\nRestart LibreOffice, and enter =LOSS_MEAN("exponential(scale=2)") in a cell.')
    return 0


def _uninstall(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.libreoffice.office import Office

    removed = Office(args.office, shared=args.shared).uninstall()
    print("Removed the extension." if removed else "The extension is not installed.")
    return 0


def _doctor(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.libreoffice import doctor

    return print_diagnosis(doctor.examine(args.office, shared=args.shared), "Calc", doctor.SYMPTOMS)
