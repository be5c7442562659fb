"""The add-in in Excel's start-up folder."""

import os
import sys
from pathlib import Path

from lossreg import LossregError
from lossreg.frontend import save
from lossreg_excel._hosts.windows import launch, xlam

REINSTALL_XLWINGS = "Run: pip install --force-reinstall --no-deps xlwings"
LEAVE_THE_STORE = (
    "Use the Python of python.org. Or run lossreg excel build, and move the file to"
    r" %APPDATA%\Microsoft\Excel\XLSTART in File Explorer."
)


def on_windows() -> bool:
    return sys.platform == "win32"


def location() -> Path:
    if not on_windows():
        raise LossregError("The add-in runs only in Excel for Windows. Here, recalculate workbooks with lossreg calc.")
    if not os.environ.get("APPDATA"):
        raise LossregError("Excel's start-up folder cannot be found, because APPDATA is not set.")
    return Path(os.environ["APPDATA"], "Microsoft", "Excel", "XLSTART", "lossreg.xlam")


def install(*, force: bool = False) -> Path:
    """Put an add-in for this Python in place. An earlier one is replaced, and any other file only with `force`."""
    path = location()
    content = xlam.build(sys.executable)
    if problem := missing_dll():
        raise LossregError(f"{problem} {REINSTALL_XLWINGS}")
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_file():
        _check_closed(path)
    save(path, content, overwrite=force or (path.is_file() and xlam.read(path) is not None))
    if problem := hidden_from_excel(path):
        path.unlink()
        raise LossregError(f"{problem} {LEAVE_THE_STORE}")
    return path


def missing_dll() -> str:
    """What is wrong with xlwings' DLLs, if anything."""
    start = launch.for_interpreter(sys.executable)
    if start.dll(32) and start.dll(64):
        return ""
    return f"xlwings' DLLs are not in {' or '.join(start.dll_folders)}."


def hidden_from_excel(path: Path) -> str:
    """Why Excel would not see this file, if so. The Microsoft Store's Python keeps its new files in a private copy."""
    real = path.resolve()
    if "LocalCache" in real.parts and "LocalCache" not in path.parts:
        return f"This Python, from the Microsoft Store, puts the add-in in {real.parent}, where Excel does not look."
    return ""


def uninstall() -> Path | None:
    """Remove the add-in and return where it was, or None if it was not installed."""
    path = location()
    if not path.exists():
        return None
    _check_closed(path)
    if xlam.read(path) is None:
        raise LossregError(f"{path} was not built by lossreg, so it is left alone.")
    path.unlink()
    return path


def _check_closed(path: Path) -> None:
    try:
        path.open("r+b").close()
    except PermissionError:
        raise LossregError(f"{path} is in use or read-only. Close Excel, and try again.") from None
