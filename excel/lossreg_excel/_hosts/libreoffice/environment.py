"""Keeping LibreOffice's own Python working while the user's environment is activated.

The LibreOffice of a Linux distribution embeds the system's Python, which takes the first python3 on PATH for itself.
Started from a terminal in which a virtual environment is active, it therefore looks for its module `uno` there, does
not find it, and crashes. A one-line .pth file in that environment shows it the way, and does nothing in other programs.
"""

import contextlib
import subprocess
import sys
from pathlib import Path

from lossreg import LossregError
from lossreg.frontend import save

_SYSTEM_PYTHON = "/usr/bin/python3"
_NAME = "lossreg-libreoffice.pth"
_QUESTION = "import sys, importlib.util as u; print('python%d.%d' % sys.version_info[:2], u.find_spec('uno').origin)"


def guard(programs: Path) -> None:
    """Write the file for the LibreOffice whose programs are in this folder, if that is needed and allowed."""
    if sys.platform != "linux" or sys.prefix == "/usr":
        return
    with contextlib.suppress(OSError, LossregError, subprocess.CalledProcessError):
        answer = subprocess.run([_SYSTEM_PYTHON, "-I", "-c", _QUESTION], capture_output=True, text=True, check=True)
        version, uno = answer.stdout.strip().split(maxsplit=1)
        in_libreoffice = f"os.path.realpath('/proc/self/exe').startswith({str(programs.resolve())!a})"
        line = f"import os, sys; {in_libreoffice} and sys.path.append({str(Path(uno).parent)!a})\n"
        folder = Path(sys.prefix, "lib", version, "site-packages")
        folder.mkdir(parents=True, exist_ok=True)
        save(folder / _NAME, line.encode(), overwrite=True)


def unguard() -> None:
    with contextlib.suppress(OSError):
        for file in Path(sys.prefix).glob(f"lib/python*/site-packages/{_NAME}"):
            file.unlink()
