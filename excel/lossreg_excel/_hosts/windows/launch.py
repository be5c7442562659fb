"""How the add-in starts Python: the interpreter, the command line, and the place of xlwings' DLL."""

import ctypes
import site
import sys
from importlib.metadata import files, version
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from lossreg import LossregError
from lossreg_excel._hosts.interpreter import OPTIONS, check_interpreter

_MAX_PATH = 259


class Launch(NamedTuple):
    python: str
    xlwings: str
    """The version, which is part of the DLL's name."""
    dll_folders: tuple[str, ...]
    user_site: str = ""
    """The folder of `pip install --user`, if this Python has one."""

    @property
    def command(self) -> str:
        """The command line. The DLL puts a class id of its own choice in place of $(CLSID)."""
        code = "from lossreg_excel._hosts.windows.server import serve; serve('$(CLSID)')"
        if self.user_site:
            # Python finds this folder from APPDATA, which the DLL garbles if it has letters outside the code page.
            folder = ascii(self.user_site)[1:-1].replace("'", r"\x27").replace("$", r"\x24")
            code = f"import site; site.addsitedir('{folder}'); {code}"
        return f'"{self.python}" {" ".join(OPTIONS)} -c "{code}"'

    def dll(self, bits: int) -> Path | None:
        """The DLL that Excel of 32 or 64 bits would load."""
        paths = (Path(folder, f"xlwings{bits}-{self.xlwings}.dll") for folder in self.dll_folders)
        return next(filter(Path.is_file, paths), None)


def for_interpreter(python: str) -> Launch:
    """The way to start the Python at this path, which may be on another machine."""
    check_interpreter(python)
    # The DLL expands $(...) in the command line.
    if '"' in python or "$(" in python or len(python) > _MAX_PATH:
        raise LossregError(f'Excel cannot start {python!r}: the path is too long, or holds " or $(.')
    path = PureWindowsPath(python) if PureWindowsPath(python).is_absolute() else Path(python)
    # pip puts the DLL beside python.exe, or one folder up in a virtual environment.
    launch = Launch(str(path), version("xlwings"), (str(path.parent), str(path.parent.parent)))
    if python != sys.executable:
        return launch
    recorded = [Path(file.locate()).resolve().parent for file in files("xlwings") or () if file.suffix == ".dll"]
    return launch._replace(
        python=_in_code_page(launch.python),
        dll_folders=tuple(dict.fromkeys([*map(str, recorded), *launch.dll_folders])),
        user_site=site.USER_SITE if site.USER_SITE and site.USER_SITE in sys.path else "",
    )


def _in_code_page(path: str) -> str:
    """A name of this file that survives the DLL, which starts Python through CreateProcessA."""
    if sys.platform != "win32" or path.isascii():
        return path
    short = ctypes.create_unicode_buffer(_MAX_PATH + 1)
    ctypes.windll.kernel32.GetShortPathNameW(path, short, len(short))
    for name in (path, short.value):
        if name and name.encode("mbcs", "replace").decode("mbcs") == name:
            return name
    raise LossregError(
        f"Excel cannot start {path}: the path has letters outside Windows' code page, and the disk keeps no short"
        r" names. Install lossreg in a virtual environment with a plain path, such as C:\lossreg."
    )
