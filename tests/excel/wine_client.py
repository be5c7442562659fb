"""Run under Wine: call worksheet functions as the installed add-in would. The calls and results are JSON."""

import json
import sys

import pythoncom
from win32com.client import VARIANT

from lossreg_excel._hosts.windows import client, launch, startup, xlam


def variant(value):
    """A value as VBA passes it: a range is a matrix, a blank is Empty, and [n] is the error of that number."""
    if value is None:
        return VARIANT(pythoncom.VT_EMPTY, None)
    if not isinstance(value, list):
        return value if isinstance(value, str) else float(value)
    if not isinstance(value[0], list):
        return VARIANT(pythoncom.VT_ERROR, 0x800A0000 + value[0] - 2**32)
    return VARIANT(pythoncom.VT_ARRAY | pythoncom.VT_VARIANT, [list(map(variant, row)) for row in value])


def as_rows(result):
    if not isinstance(result, tuple):
        return [[result]]
    return result if isinstance(result[0], tuple) else [result]


assert xlam.read(startup.location()).is_as_built_now(sys.executable)
start = launch.for_interpreter(sys.executable)
results = []
for name, arguments in json.load(sys.stdin):
    if name == "crash":
        server = client.connect(str(start.dll(64)), start.command)
        try:
            server.Invoke(server.GetIDsOfNames("Exec"), 0, pythoncom.DISPATCH_METHOD, True, "os._exit(1)")
        except pythoncom.com_error:
            continue
        sys.exit("The server is still alive.")
    vector = VARIANT(pythoncom.VT_ARRAY | pythoncom.VT_VARIANT, list(map(variant, arguments)))
    results.append(as_rows(client.call(client.connect(str(start.dll(64)), start.command), name, vector)))
json.dump(results, sys.stdout)
