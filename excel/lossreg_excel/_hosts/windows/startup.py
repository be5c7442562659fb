"""The add-in in Excel's start-up folder."""

import os
import sys
from pathlib import Path

from lossreg import LossregError
from lossreg.frontend import save
from lossreg_excel._hosts.windows import xlam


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
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_file():
        _check_closed(path)
    save(path, content, overwrite=force or (path.is_file() and xlam.read(path) is not None))
    return path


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
