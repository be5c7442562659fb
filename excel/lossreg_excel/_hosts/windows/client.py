"""Excel's side of a call, in Python: start the server through xlwings' DLL, and call a worksheet function over COM.

`lossreg excel doctor` runs this module in a process of its own, with the DLL's path, the command line, and a
function's name and texts.
"""

import ctypes
import sys

_START_IF_NEEDED = 1
_VT_BSTR = 8


class Variant(ctypes.Structure):
    """COM's VARIANT, as far as the DLL fills it: a type, then a pointer to an object or to an error's text."""

    _fields_ = (
        ("type", ctypes.c_uint16),
        ("reserved", ctypes.c_uint16 * 3),
        ("pointer", ctypes.c_void_p),
        ("record", ctypes.c_void_p),
    )


def activate(dll: str, command: str) -> int:
    """The address of the server's object. The DLL starts Python if need be, or gives the words of a ConnectionError."""
    if sys.platform != "win32":
        raise ConnectionError("xlwings' DLL runs only on Windows.")
    found = Variant()
    # VBA passes a String to a DLL in the code page.
    if ctypes.WinDLL(dll).XLPyDLLActivateAuto(ctypes.byref(found), command.encode("mbcs", "replace"), _START_IF_NEEDED):
        raise ConnectionError(ctypes.wstring_at(found.pointer) if found.type == _VT_BSTR else "The DLL failed.")
    return found.pointer


def main(dll: str, command: str, name: str, *texts: str) -> None:
    import pythoncom  # This also prepares the thread for COM.

    try:
        server = pythoncom.ObjectFromAddress(activate(dll, command), pythoncom.IID_IDispatch)
    except ConnectionError as error:
        sys.exit(str(error).partition("\nCommand:")[0].replace("\n", " "))
    method = server.GetIDsOfNames("CallUDF")
    print(server.Invoke(method, 0, pythoncom.DISPATCH_METHOD, True, "lossreg_excel.udfs", name, texts))


if __name__ == "__main__":
    main(*sys.argv[1:])
