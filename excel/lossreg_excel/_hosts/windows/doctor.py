"""Why the add-in might not work on this machine, and what to do about it."""

import subprocess
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

from lossreg import LossregError
from lossreg_excel._functions import functions
from lossreg_excel._hosts.console import Finding
from lossreg_excel._hosts.windows import startup, vba, xlam

_REINSTALL = "Close Excel and run: lossreg excel install"
_START_SECONDS = 120  # As long as xlwings waits.

SYMPTOMS = {
    "#NAME? in every cell": "The add-in is not loaded. Restart Excel, and allow its macros under File > Options >"
    " Trust Center. Check that it is not under Add-ins > Manage > Disabled Items.",
    "#N/A in every cell": "Python did not start. Press Alt+F8, type LossregCheck and run it to see why. 'Could not"
    " activate Python COM server' often means that a virus scanner stopped python.exe, or that Excel runs as"
    " administrator.",
    "'Object required', or a missing DLL, after an upgrade": f"The add-in names a version of xlwings. {_REINSTALL}",
    "A slow first call": "It starts Python, once for each Excel session.",
    "A path before the function's name": "The workbook was saved with the add-in in another folder. Point"
    " Data > Edit Links > Change Source at the installed add-in.",
    "xlwings' Import Functions fails": "The add-in does not need that step. To use it anyway, turn on 'Trust access"
    " to the VBA project object model', and set UDF Modules to lossreg_excel.udfs.",
}


def examine() -> Iterator[Finding]:
    try:
        path = startup.location()
    except LossregError as error:
        yield Finding("The add-in cannot be installed here.", str(error))
        return
    if not path.is_file():
        yield Finding(f"There is no add-in at {path}.", _REINSTALL)
    elif (build := xlam.read(path)) is None:
        yield Finding(f"{path} is damaged, or was not built by lossreg.", f"{_REINSTALL} --force")
    else:
        yield Finding(f"The add-in is at {path}.")
        yield from _examine_build(build)


def _examine_build(build: xlam.Build) -> Iterator[Finding]:
    python = Path(build.python)
    if python != Path(sys.executable):
        state = "is not this Python" if python.is_file() else "no longer exists"
        yield Finding(f"It starts {python}, which {state}.", _REINSTALL)
        return
    yield Finding(f"It starts {python}.")

    if build.xlwings != version("xlwings"):
        yield Finding(f"It was built for xlwings {build.xlwings}, but {version('xlwings')} is installed.", _REINSTALL)
    elif not all(_has_dll(python, f"xlwings{bits}-{build.xlwings}.dll") for bits in (32, 64)):
        remedy = "Install lossreg in a virtual environment, or run: pip install --force-reinstall --no-deps xlwings"
        yield Finding("xlwings' DLLs are not beside that Python.", remedy)
    else:
        yield Finding(f"xlwings {build.xlwings} and its DLLs are in place.")

    if changed := build.functions ^ functions().keys():
        yield Finding(
            f"These functions have come or gone since it was built: {', '.join(sorted(changed))}.", _REINSTALL
        )
    else:
        yield Finding(f"It has all {len(build.functions)} functions.")
    yield _try_start(python)


def _has_dll(python: Path, name: str) -> bool:
    return any((folder / name).is_file() for folder in python.parents[:2])


def _try_start(python: Path) -> Finding:
    """Import what the add-in's Python imports, with its options."""
    command = [str(python), *vba.PYTHON_OPTIONS, "-c", "import lossreg_excel.udfs, xlwings.com_server"]
    try:
        run = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_START_SECONDS)
    except (OSError, subprocess.TimeoutExpired) as error:
        return Finding(f"Python does not start: {error}", "Ask whether a virus scanner or a policy blocks it.")
    if run.returncode == 0:
        return Finding("Python starts, and loads the functions and the COM server.")
    cause = run.stderr.strip().rpartition("\n")[2]
    if "win32" in cause:
        return Finding("pywin32 is missing or broken.", "Run: pip install --force-reinstall pywin32")
    return Finding(f"Python cannot load the functions: {cause}", "Install lossreg with pip: PYTHONPATH is ignored.")
