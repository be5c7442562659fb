"""Run under Wine: call worksheet functions as the installed add-in would. The calls and results are JSON.

pywin32 cannot send an error value or an array that counts from 1, so the arguments are built in COM's own types.
"""

import contextlib
import ctypes
import json
import sys
from ctypes import POINTER, byref, c_double, c_int32, c_uint, c_uint16, c_void_p, c_wchar_p

import pythoncom
from pythoncom import VT_ARRAY, VT_BSTR, VT_EMPTY, VT_ERROR, VT_R8, VT_VARIANT

from lossreg_excel._hosts.windows import client, launch, startup, xlam
from lossreg_excel._hosts.windows.client import Variant

automation = ctypes.WinDLL("oleaut32")
automation.SysAllocString.restype = automation.SafeArrayCreate.restype = c_void_p
# The seventh method of IDispatch.
invoke = ctypes.WINFUNCTYPE(ctypes.HRESULT, c_int32, c_void_p, c_uint, c_uint16, *[c_void_p] * 4)(6, "Invoke")


class Parameters(ctypes.Structure):
    _fields_ = (("last_first", POINTER(Variant)), ("names", c_void_p), ("count", c_uint), ("named", c_uint))


def payload(variant, kind):
    return kind.from_buffer(variant, Variant.pointer.offset)


def integers(*values):
    return (c_int32 * len(values))(*values)


def array(cells, *counts_and_starts):
    pointer = automation.SafeArrayCreate(VT_VARIANT, len(counts_and_starts) // 2, integers(*counts_and_starts))
    for place, cell in cells.items():
        assert automation.SafeArrayPutElement(c_void_p(pointer), integers(*place), byref(pack(cell))) == 0
    return Variant(type=VT_ARRAY | VT_VARIANT, pointer=pointer)


def pack(value):
    """A value as VBA passes it: a blank is Empty, a range a matrix that counts from 1, and {"error": n} an error."""
    if value is None:
        return Variant(type=VT_EMPTY)
    if isinstance(value, str):
        return Variant(type=VT_BSTR, pointer=automation.SysAllocString(value))
    if isinstance(value, list):
        cells = {(i, j): cell for i, row in enumerate(value, 1) for j, cell in enumerate(row, 1)}
        return array(cells, len(value), 1, len(value[0]), 1)
    if isinstance(value, dict):
        return Variant(type=VT_ERROR, pointer=0x800A0000 + value["error"])
    number = Variant(type=VT_R8)
    payload(number, c_double).value = value
    return number


def unpack(variant):
    """A result in the only forms that the VBA expects: a number, a text, or a vector or matrix of them."""
    if variant.type != VT_ARRAY | VT_VARIANT:
        return payload(variant, {VT_R8: c_double, VT_BSTR: c_wchar_p}[variant.type]).value
    cells, last = c_void_p(variant.pointer), c_int32()

    def span(dimension):
        automation.SafeArrayGetUBound(cells, dimension, byref(last))
        return range(last.value + 1)

    def element(*place):
        found = Variant()
        assert automation.SafeArrayGetElement(cells, integers(*place), byref(found)) == 0
        return unpack(found)

    if automation.SafeArrayGetDim(cells) == 1:
        return [[element(j) for j in span(1)]]
    return [[element(i, j) for j in span(2)] for i in span(1)]


def call(method, *variants):
    server = client.activate(str(start.dll(64)), start.command)
    number = pythoncom.ObjectFromAddress(server, pythoncom.IID_IDispatch).GetIDsOfNames(method)
    parameters = Parameters((Variant * len(variants))(*reversed(variants)), None, len(variants), 0)
    result, no_interface = Variant(), bytes(16)
    invoke(
        c_void_p(server),
        number,
        no_interface,
        0,
        pythoncom.DISPATCH_METHOD,
        byref(parameters),
        byref(result),
        None,
        None,
    )
    return unpack(result)


assert xlam.read(startup.location()).is_as_built_now(sys.executable)
start = launch.for_interpreter(sys.executable)
results = []
for name, arguments in json.load(sys.stdin):
    if name == "crash":
        with contextlib.suppress(OSError):
            call("Exec", pack("os._exit(1)"))
        continue
    vector = array({(at,): each for at, each in enumerate(arguments)}, len(arguments), 0)
    answer = call("CallUDF", pack("lossreg_excel.udfs"), pack(name), vector)
    results.append(answer if isinstance(answer, list) else [[answer]])
json.dump(results, sys.stdout)
