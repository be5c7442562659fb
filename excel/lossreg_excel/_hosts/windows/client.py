"""Excel's side of a call, in Python: start the server through xlwings' DLL, and call a worksheet function over COM.

`lossreg excel doctor` runs this module in a process of its own, with the DLL's path and the command line.
"""

import ctypes
import sys
from typing import Any

_START_IF_NEEDED = 1
_VT_BSTR = 8


class _Variant(ctypes.Structure):
    """COM's VARIANT, as far as the DLL fills it: a type, then a pointer to an object or to an error's text."""

    _fields_ = (
        ("type", ctypes.c_uint16),
        ("reserved", ctypes.c_uint16 * 3),
        ("pointer", ctypes.c_void_p),
        ("record", ctypes.c_void_p),
    )


def connect(dll: str, command: str) -> Any:
    """The server, which is started if need be. ConnectionError has the DLL's words if Python cannot be reached."""
    if sys.platform != "win32":
        raise ConnectionError("xlwings' DLL runs only on Windows.")
    import pythoncom

    found = _Variant()
    # VBA passes a String to a DLL in the code page.
    if ctypes.WinDLL(dll).XLPyDLLActivateAuto(ctypes.byref(found), command.encode("mbcs", "replace"), _START_IF_NEEDED):
        raise ConnectionError(ctypes.wstring_at(found.pointer) if found.type == _VT_BSTR else "The DLL failed.")
    server = pythoncom.ObjectFromAddress(found.pointer, pythoncom.IID_IDispatch)
    ctypes.windll.oleaut32.VariantClear(ctypes.byref(found))
    return server


def call(server: Any, name: str, arguments: Any) -> Any:
    import pythoncom

    method = server.GetIDsOfNames("CallUDF")
    return server.Invoke(method, 0, pythoncom.DISPATCH_METHOD, True, "lossreg_excel.udfs", name, arguments)


if __name__ == "__main__":
    dll, command, name, *arguments = sys.argv[1:]
    try:
        print(call(connect(dll, command), name, arguments))
    except ConnectionError as error:
        sys.exit(str(error).partition("\nCommand:")[0].replace("\n", " "))
