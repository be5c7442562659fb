import atexit
import ctypes
import importlib
import sys
from unittest import mock

import pytest

from lossreg._cli import main

COM_MODULES = [
    *("pythoncom", "pywintypes", "win32api", "win32con", "win32event", "win32gui", "win32process", "win32timezone"),
    *(f"win32com{sub}" for sub in ("", ".client", ".server", ".server.dispatcher", ".server.policy", ".server.util")),
]


@pytest.fixture(scope="module")
def xlwings_on_windows():
    """A fresh xlwings, set up as on Windows, with only pywin32 replaced. The UDF module is imported afresh under it."""
    com = {name: mock.MagicMock(__file__=name) for name in COM_MODULES}
    for name, module in com.items():
        if "." in name:
            setattr(com[name.rpartition(".")[0]], name.rpartition(".")[2], module)
    com["pywintypes"].TimeType = type("TimeType", (), {})
    com["pywintypes"].IID = str
    com["win32com.server.util"].unwrap.side_effect = ValueError
    for name in ("CDispatch", "CoClassBaseClass", "DispatchBaseClass"):
        setattr(com["win32com.client"], name, type(name, (), {}))

    def ours():
        return [name for name in sys.modules if name.startswith(("xlwings", "lossreg_excel.udfs")) or name in com]

    saved = {name: sys.modules.pop(name) for name in ours()}
    sys.modules.update(com)
    xlwings = importlib.import_module("xlwings")
    with mock.patch.multiple(ctypes, create=True, oledll=mock.Mock(), windll=mock.Mock(), PyDLL=mock.Mock()):
        windows = importlib.import_module("xlwings._xlwindows")
    atexit.unregister(windows.cleanup)
    xlwings.engines.add(xlwings.Engine(impl=windows.engine))
    server = importlib.import_module("xlwings.com_server")
    xlwings.func, xlwings.arg, xlwings.ret = xlwings.udfs.xlfunc, xlwings.udfs.xlarg, xlwings.udfs.xlret
    yield xlwings
    server.loop.close()
    for name in ours():
        del sys.modules[name]
    sys.modules.update(saved)


@pytest.fixture(scope="module")
def call_udf(xlwings_on_windows):
    """xlwings' real CallUDF, as VBA reaches it."""
    server = xlwings_on_windows.com_server.XLPython()
    return lambda name, *arguments: server.CallUDF("lossreg_excel.udfs", name, arguments)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        code = main(words)
        return code, " ".join("".join(capsys.readouterr()).split())

    return run
