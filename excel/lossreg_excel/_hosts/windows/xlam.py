"""The add-in's file: building one, and reading back what one was built for."""

import tempfile
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import SubElement

from pyopenvba import ExcelFile

from lossreg_excel._functions import functions
from lossreg_excel._hosts.package import Package, pack
from lossreg_excel._hosts.windows import launch, vba


class Build(NamedTuple):
    python: str
    xlwings: str
    functions: set[str]
    sources: dict[str, str]

    def is_as_built_now(self, python: str) -> bool:
        stored = {name: source.replace("\r\n", "\n") for name, source in self.sources.items()}
        return all(source.strip() in stored.get(name, "") for name, source in _sources(python).items())


def build(python: str) -> bytes:
    """An add-in with the registered families' functions, which runs them in the interpreter at this path."""
    sources = _sources(python)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lossreg.xlam")
        with ExcelFile.create_new(path) as book:
            project = book.vba_project()
            project.delete_module("Module1")
            for name, source in sources.items():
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
            sources = book.vba_modules()
        return Build(*vba.settings(sources), sources)
    except OSError:
        raise
    except Exception:  # Any file at all may lie there.
        return None


def _sources(python: str) -> dict[str, str]:
    return vba.modules(functions().values(), launch.for_interpreter(python))
