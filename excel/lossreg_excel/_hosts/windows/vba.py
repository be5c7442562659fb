"""The add-in's VBA, written from the table of functions."""

import re
from collections.abc import Collection
from importlib.resources import files
from string import Template

from lossreg_excel._cells import ERRORS
from lossreg_excel._functions import Function

BRIDGE, FUNCTIONS, HELP = "LossregBridge", "LossregFunctions", "LossregHelp"
PYTHON_OPTIONS = ("-E", "-P")

_MAX_HELP = 255
_PIECES_IN_A_LINE = 12

_CHECK = """\
' Run this macro to learn why every function gives #N/A.
Public Sub LossregCheck()
    On Error GoTo failed
    MsgBox CallPython("LOSS_DESCRIBE", Array("exponential(scale=1)"), True), vbInformation, "lossreg is working"
    Exit Sub
failed:
    MsgBox Err.Description & vbLf & vbLf & "Run this in a terminal: lossreg excel doctor", vbCritical, "lossreg"
End Sub
"""

_OPEN = """\
Option Explicit

Private Sub Workbook_Open()
    ' Excel refuses help for the functions of a hidden workbook. They work without help, so a failure is let pass.
    On Error Resume Next
    Application.ScreenUpdating = False
    ThisWorkbook.IsAddin = False
    RegisterHelp
    ThisWorkbook.IsAddin = True
    ThisWorkbook.Saved = True
    Application.ScreenUpdating = True
End Sub
"""


def modules(functions: Collection[Function], python: str, xlwings_version: str) -> dict[str, str]:
    """The source of each module, by name."""
    bridge = Template(files(__package__).joinpath("bridge.bas").read_text("ascii")).substitute(
        python=_literal(python),
        options=" ".join(PYTHON_OPTIONS),
        xlwings=xlwings_version,
        errors="\n".join(f'        Case "{code}": AsCell = CVErr({number})' for number, code in ERRORS.items()),
    )
    # A procedure for each function, since VBA limits the size of one.
    calls = "".join(f"    Describe_{function.name}\n" for function in functions)
    register = f"Option Explicit\nOption Private Module\n\nPublic Sub RegisterHelp()\n{calls}End Sub\n"
    return {
        "ThisWorkbook": _OPEN,
        BRIDGE: bridge,
        FUNCTIONS: "\n".join(["Option Explicit\n", *map(_wrapper, functions), _CHECK]),
        HELP: "\n".join([register, *map(_help, functions)]),
    }


def settings(sources: dict[str, str]) -> tuple[str, str, set[str]]:
    """The interpreter, the xlwings version and the function names that `modules` wrote into these sources."""
    literal = re.findall(r"Interpreter = (.*?)\s+End Function", sources[BRIDGE], re.DOTALL)[0]
    pieces = re.findall(r'"([^"]*)"|ChrW\((\d+)\)', literal)
    units = "".join(chr(int(code)) if code else plain for plain, code in pieces)
    return (
        units.encode("utf-16", "surrogatepass").decode("utf-16"),
        re.findall(r"xlwings64-(.*?)\.dll", sources[BRIDGE])[0],
        set(re.findall(r"Public Function (\w+)", sources[FUNCTIONS])),
    )


def _wrapper(function: Function) -> str:
    declared = ", ".join(f"{'Optional ' * each.optional}{each.name} As Variant" for each in function.arguments)
    passed = ", ".join(each.name for each in function.arguments)
    return (
        f"Public Function {function.name}({declared}) As Variant\n"
        f'    {function.name} = CallPython("{function.name}", Array({passed}))\n'
        "End Function\n"
    )


def _help(function: Function) -> str:
    count = len(function.arguments)
    lines = [f"Dim texts(1 To {count}) As String"] if count else []
    lines += [f"texts({n}) = {_literal(each.help[:_MAX_HELP])}" for n, each in enumerate(function.arguments, 1)]
    lines.append(
        f'Application.MacroOptions Macro:="\'" & ThisWorkbook.Name & "\'!{function.name}", Category:="lossreg", _\n'
        f"        Description:={_literal(function.help[:_MAX_HELP])}" + ", ArgumentDescriptions:=texts" * bool(count)
    )
    return "\n    ".join([f"Private Sub Describe_{function.name}()", *lines]) + "\nEnd Sub\n"


def _literal(text: str) -> str:
    """An expression for any text, in ASCII, since VBA source is stored in a code page."""
    pieces = []
    for plain, other in re.findall(r"([ !#-~]+)|(.)", text, re.DOTALL):
        units = memoryview(other.encode("utf-16", "surrogatepass")).cast("H")[1:]
        pieces += [f'"{plain}"'] if plain else [f"ChrW({unit})" for unit in units]
    lines = (" & ".join(pieces[at : at + _PIECES_IN_A_LINE]) for at in range(0, len(pieces), _PIECES_IN_A_LINE))
    return " & _\n        ".join(lines) or '""'
