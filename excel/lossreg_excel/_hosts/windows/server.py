"""The Python process that the add-in starts: xlwings' COM server, in an environment made fit for it.

Nothing that loads numpy or pywin32 may be imported before the environment is ready.
"""

import ctypes
import os
import sys
import threading
from pathlib import Path

# The DLL tries to connect ten times a second, so a hundred failures mean that it never will.
CONNECT_SECONDS = 10

# What `conda activate` adds to PATH. Conda's numpy looks there for its libraries.
_CONDA_FOLDERS = ("", "Library/mingw-w64/bin", "Library/usr/bin", "Library/bin")
_CSIDL_LOCAL_APPDATA = 0x1C
_MAX_PATH = 260


def serve(class_id: str) -> None:
    """Serve calls until Excel ends. If nothing connects, exit: the DLL would wait two minutes for a living process."""
    prepare()
    from xlwings import com_server

    give_up = threading.Timer(CONNECT_SECONDS, os._exit, [1])

    class Connected(com_server.XLPython):
        def __init__(self) -> None:
            give_up.cancel()

    com_server.XLPython = Connected  # type: ignore[misc]
    give_up.start()
    com_server.serve(class_id)  # type: ignore[no-untyped-call]


def prepare() -> None:
    """Supply what the environment inherited from Excel lacks."""
    if Path(sys.base_prefix, "conda-meta").is_dir():
        folders = [str(Path(sys.base_prefix, folder)) for folder in _CONDA_FOLDERS]
        os.environ["PATH"] = os.pathsep.join([*folders, os.environ.get("PATH", "")])
    # The DLL garbles letters outside the code page in every variable, and pywin32 must write to this folder.
    if sys.platform == "win32" and not os.path.isdir(os.environ.get("TMP", "")):
        local = ctypes.create_unicode_buffer(_MAX_PATH)
        ctypes.windll.shell32.SHGetFolderPathW(None, _CSIDL_LOCAL_APPDATA, None, 0, local)
        os.environ["TMP"] = os.environ["TEMP"] = os.path.join(local.value, "Temp")
