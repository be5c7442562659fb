"""The add-in's file: building one, and reading back what one was built for."""

import tempfile
from importlib.metadata import version
from pathlib import Path, PurePosixPath, PureWindowsPath
from typing import NamedTuple
from xml.etree.ElementTree import SubElement

from pyopenvba import ExcelFile

from lossreg import LossregError
from lossreg_excel._functions import functions
from lossreg_excel._hosts.package import Package, pack
from lossreg_excel._hosts.windows import vba

_MAX_PATH = 259


class Build(NamedTuple):
    python: str
    xlwings: str
    functions: set[str]


def build(python: str) -> bytes:
    """An add-in with the registered families' functions, which runs them in the interpreter at this path."""
    if not (PureWindowsPath(python).is_absolute() or PurePosixPath(python).is_absolute()):
        raise LossregError(
            f"The interpreter needs a full path, so that no folder can choose it: {python!r} is not one."
        )
    # xlwings expands $(...) in the command that starts Python.
    if '"' in python or "$(" in python or not python.isprintable() or len(python) > _MAX_PATH:
        raise LossregError(
            f'Excel cannot start {python!r}: the path is too long, or holds ", $( or a control character.'
        )
    if PureWindowsPath(python).is_absolute():
        python = str(PureWindowsPath(python))

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lossreg.xlam")
        with ExcelFile.create_new(path) as book:
            project = book.vba_project()
            project.delete_module("Module1")
            for name, source in vba.modules(functions().values(), python, version("xlwings")).items():
                write = book.set_module if name in book.module_names() else project.add_module
                write(name, source.replace("\n", "\r\n"))
            book.save()
        package = Package(path.read_bytes())

    properties = package.xml("docProps/core.xml")
    del properties[:]  # The blank file's author and dates.
    SubElement(properties, "dc:title").text = "lossreg"
    return pack(package.changed({"docProps/core.xml": properties}))


def read(path: Path) -> Build | None:
    """What the add-in at `path` was built for, or None if that file is not our add-in."""
    try:
        with ExcelFile(path) as book:
            return Build(*vba.settings(book.vba_modules()))
    except OSError:
        raise
    except Exception:  # Any file at all may lie there.
        return None
