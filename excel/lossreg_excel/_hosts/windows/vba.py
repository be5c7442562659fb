"""The add-in's VBA, written from the table of functions."""

import re
from collections.abc import Collection, Iterable
from importlib.resources import files
from string import Template

from lossreg_excel._cells import ERRORS
from lossreg_excel._functions import Function
from lossreg_excel._hosts.windows.launch import Launch

BRIDGE, FUNCTIONS, HELP = "LossregBridge", "LossregFunctions", "LossregHelp"

_MAX_HELP = 255
# VBA allows 1,023 characters in a line, and 25 lines in a statement.
_LINE = 700
_LONGEST_PIECE = 300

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


def modules(functions: Collection[Function], launch: Launch) -> dict[str, str]:
    """The source of each module, by name."""
    bridge = Template(files(__package__).joinpath("bridge.bas").read_text("ascii")).substitute(
        command=_literal(launch.command),
        dll_folders=_literal("|".join(launch.dll_folders)),
        xlwings=launch.xlwings,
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
    # An add-in of the first release has the path alone, under the name Interpreter.
    literal = re.findall(r"(?:CommandToStart|Interpreter) = (.*?)\s+End Function", sources[BRIDGE], re.DOTALL)[0]
    pieces = re.findall(r'"([^"]*)"|ChrW\((\d+)\)', literal)
    units = "".join(chr(int(code)) if code else plain for plain, code in pieces)
    return (
        units.encode("utf-16", "surrogatepass").decode("utf-16").lstrip('"').partition('"')[0],
        re.findall(r"xlwings64-(.*?)\.dll", sources[BRIDGE])[0],
        set(re.findall(r"Public Function (\w+)", sources[FUNCTIONS])),
    )


def _wrapper(function: Function) -> str:
    declared = _continued((f"{'Optional ' * each.optional}{each.name} As Variant" for each in function.arguments), ", ")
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
    for plain, other in re.findall(rf"([ !#-~]{{1,{_LONGEST_PIECE}}})|(.)", text, re.DOTALL):
        units = memoryview(other.encode("utf-16", "surrogatepass")).cast("H")[1:]
        pieces += [f'"{plain}"'] if plain else [f"ChrW({unit})" for unit in units]
    return _continued(pieces, " & ") or '""'


def _continued(pieces: Iterable[str], separator: str) -> str:
    """The pieces joined, over as many lines as they need."""
    lines: list[str] = []
    for piece in pieces:
        if lines and len(lines[-1]) + len(piece) < _LINE:
            lines[-1] += separator + piece
        else:
            lines.append(piece)
    return f"{separator}_\n        ".join(lines)
