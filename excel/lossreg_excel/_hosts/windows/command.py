"""`lossreg excel`: building, installing and checking the add-in."""

import argparse
import sys
from pathlib import PureWindowsPath
from typing import Any

from lossreg.frontend import save
from lossreg_excel._hosts.console import add_actions, add_command, add_output, check_suffix, print_diagnosis


def add_to(subparsers: Any) -> None:
    actions = add_actions(subparsers, "excel", "build, install or check the add-in for Windows", "excel install")
    example = r"excel build --output lossreg.xlam --python C:\env\Scripts\python.exe"
    build = add_command(actions, "build", _build, "write the add-in to a file, on any system", example)
    add_output(build, "FILE.xlam", default="lossreg.xlam", help="where to write it (default: lossreg.xlam)")
    build.add_argument(
        "--python", metavar="PATH", default=sys.executable, help="the interpreter that it starts (default: this one)"
    )
    install = add_command(actions, "install", _install, "put the add-in in Excel's start-up folder", "excel install")
    install.add_argument("--force", action="store_true", help="replace a file there that lossreg did not build")
    add_command(actions, "uninstall", _uninstall, "remove the add-in from Excel's start-up folder", "excel uninstall")
    add_command(actions, "doctor", _doctor, "find out why the add-in does not work", "excel doctor")


def _build(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.windows import xlam

    check_suffix(args.output, ".xlam")
    save(args.output, xlam.build(args.python), overwrite=args.force)
    print(f"Wrote {args.output}, which starts {args.python}.")
    if not PureWindowsPath(args.python).is_absolute():
        print("To use it in Excel, build it with --python and the path of a Windows Python.")
    elif not args.python.isascii() and args.python != sys.executable:
        print(
            "Excel can start it only if Windows' code page has all of its letters. If not, give its short (8.3) path."
        )
    return 0


def _install(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.windows import startup

    print(f"Installed {startup.install(force=args.force)}.\nStart Excel, and enter =LOSS_FAMILIES() in a cell.")
    return 0


def _uninstall(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.windows import startup

    path = startup.uninstall()
    print(f"Removed {path}." if path else "The add-in is not installed.")
    return 0


def _doctor(args: argparse.Namespace) -> int:
    from lossreg_excel._hosts.windows import doctor

    return print_diagnosis(doctor.examine(), "Excel", doctor.SYMPTOMS)
