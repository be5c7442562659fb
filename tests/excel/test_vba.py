"""The add-in's VBA, read back out of the built file: checked, and run in pyOpenVBA's interpreter and model of Excel."""

import re

import pytest
import pyvbaanalysis
from oletools.olevba import VBA_Parser
from openpyxl.utils.formulas import FORMULAE
from pyopenvba.apps.excel import ExcelApplication
from pyopenvba.interpreter import EMPTY, VBAArray, VBAErrorValue, VBAObject, member, method

from lossreg_excel._functions import Function, functions
from lossreg_excel._hosts.calc.built_ins import is_built_in
from lossreg_excel._hosts.windows import launch, vba, xlam

PYTHON = "C:\\Users\\Zoë & O'Hara 𠮷\\env\\Scripts\\python.exe"
MODEL = '"empirical(values=[1, 2, 3, 6])"'

# VBA's reserved words, and the statements that act like them.
RESERVED = """
abs addressof and any array as attribute boolean byref byte byval call case cbool cbyte ccur cdate cdbl cdec cdecl
cint circle clng close const csng cstr currency cvar cverr date debug decimal declare dim do doevents double each else
elseif empty end endif enum eqv erase error event exit false fix for friend function get global gosub goto if imp
implements in input int integer is lbound len let like line local lock long loop lset me mod name new next not nothing
null on open option optional or paramarray preserve print private pset public put raiseevent redim rem resume return
rset scale seek select set sgn shared single spc static step stop string sub tab then time to true type typeof ubound
unlock until variant wend while width with withevents write xor
"""

STAND_INS = """
Public Server As Object, Started As String, Tried As String, Installed As String
Public Starts As Long, Refusal As String, Dialog As Long, Clock As Double, OldExcel As Boolean, Caller As Object

Function LoadLibraryW(path)
    Tried = Tried & path & ";"
    LoadLibraryW = IIf(InStr(path, "Scripts") = 0 And Installed = "", 1, 0)
End Function

Function XLPyDLLActivateAuto(ByRef result, commandLine, mode)
    Started = commandLine
    Starts = Starts + 1
    If Refusal = "" Then
        Set result = Server
    Else
        result = Refusal
        XLPyDLLActivateAuto = -1
    End If
End Function

Function FindWindowA(className, title)
    FindWindowA = Dialog
End Function

Sub Arrange(what, value)
    If what = "refusal" Then Refusal = value
    If what = "dialog" Then Dialog = value
    If what = "seconds" Then Clock = value / 86400
    If what = "old Excel" Then OldExcel = value
    If what = "caller" Then Set Caller = Range(value)
End Sub

Sub Connect(given)
    Set Server = given
End Sub

Sub RemoveDll()
    Installed = "no"
End Sub
"""

STOOD_IN_FOR = {
    'Application.CommandBars("Standard")': "Toolbar",
    'IsError(Application.Evaluate("SEQUENCE(1)"))': "OldExcel",
    "Application.Caller": "Caller",
    "Now": "(45000 + Clock)",
}


@pytest.fixture(scope="module")
def addin(tmp_path_factory):
    path = tmp_path_factory.mktemp("addin") / "lossreg.xlam"
    path.write_bytes(xlam.build(PYTHON))
    return path


@pytest.fixture(scope="module")
def sources(addin):
    parser = VBA_Parser(str(addin))
    return {name.partition(".")[0]: code.replace("\r\n", "\n") for _, _, name, code in parser.extract_macros()}


def to_com(value):
    if isinstance(value, VBAArray):
        spans = [range(low, high + 1) for low, high in value.bounds]
        if len(spans) == 1:
            return tuple(to_com(value.get([i])) for i in spans[0])
        return tuple(tuple(to_com(value.get([i, j])) for j in spans[1]) for i in spans[0])
    if isinstance(value, VBAErrorValue):
        return 0x800A0000 + value.number - 2**32
    assert not isinstance(value, VBAObject), "a range reached Python"
    return None if value is EMPTY else value


def from_com(value):
    if not isinstance(value, list):
        return value
    if not isinstance(value[0], list):
        return VBAArray([(0, len(value) - 1)], items=value)
    by_column = [cell for column in zip(*value, strict=True) for cell in column]
    return VBAArray([(0, len(value) - 1), (0, len(value[0]) - 1)], items=by_column)


class Server(VBAObject):
    def __init__(self, call_udf):
        self.call_udf, self.calls = call_udf, []

    @method
    def CallUDF(self, module, name, arguments):
        assert module == "lossreg_excel.udfs"
        self.calls.append(to_com(arguments))
        return from_com(self.call_udf(name, *self.calls[-1]))


class Toolbar(VBAObject):
    """Stands for Application.CommandBars("Standard"), whose buttons the function wizard disables."""

    enabled = True

    @method
    def Controls(self, index):
        return self

    @member
    def Enabled(self):
        return self.enabled


@pytest.fixture
def excel(sources, call_udf):
    """The add-in's own modules, with stand-ins for the DLL calls, the toolbar, the clock and the version of Excel."""
    app = ExcelApplication()
    app.add_workbook()
    bridge = re.sub(r".*Declare .*", "", sources[vba.BRIDGE]).replace("StrPtr", "CStr")
    for real, stand_in in STOOD_IN_FOR.items():
        assert real in bridge
        bridge = bridge.replace(real, stand_in)
    app.add_module(bridge, name=vba.BRIDGE)
    app.add_module(sources[vba.FUNCTIONS], name=vba.FUNCTIONS)
    app.add_module(STAND_INS, name="StandIns")
    app.add_module("Public Toolbar As Object\nSub Show(given)\nSet Toolbar = given\nEnd Sub", name="Screen")
    app.server, app.toolbar = Server(call_udf), Toolbar()
    app.run("Connect", app.server)
    app.run("Show", app.toolbar)
    return app


def test_the_vba_passes_a_checker(addin, sources):
    findings = pyvbaanalysis.analyze_workbook(addin)
    assert findings.keys() == sources.keys()
    assert not any(findings.values())
    assert max(len(line) for source in sources.values() for line in source.splitlines()) < 1024


def test_every_function_has_a_wrapper_and_help(sources):
    assert "RegisterHelp" in sources["ThisWorkbook"]
    for name, function in functions().items():
        assert f"Public Function {name}(" in sources[vba.FUNCTIONS]
        assert f"    Describe_{name}\n" in sources[vba.HELP]
        (help,) = re.findall(rf"Sub Describe_{name}\(\).*?End Sub", sources[vba.HELP], re.DOTALL)
        assert len(re.findall(r"texts\(\d+\) = ", help)) == len(function.arguments)
        assert all(0 < len(each.help) <= 255 for each in (function, *function.arguments))


def test_no_name_clashes_with_excel_or_vba(sources):
    helpers = set(re.findall(r"(?:Function|Sub) (\w+)", sources[vba.BRIDGE].lower(), re.IGNORECASE))
    for name, function in functions().items():
        assert name not in FORMULAE
        assert not is_built_in(name)
        names = [name.lower(), *(argument.name for argument in function.arguments)]
        assert len(set(names)) == len(names)
        assert not set(names) & {*RESERVED.split(), *helpers, *map(str.lower, sources), "caller"}
        assert not any(re.fullmatch(r"[a-z]{1,3}\d+|r\d*c?\d*|c\d*", each) for each in names)


def test_the_interpreter_is_pinned(excel, addin, sources):
    assert xlam.read(addin).python == PYTHON
    excel.evaluate(f"LOSS_MEAN({MODEL})")
    started = excel.evaluate("Started").encode("utf-16", "surrogatepass").decode("utf-16")
    assert started == launch.for_interpreter(PYTHON).command
    assert started.startswith(f'"{PYTHON}" -E -P -c ')
    assert not re.search(r"ActiveWorkbook|ThisWorkbook|Environ|CurDir|\.conf|cmd\.exe", sources[vba.BRIDGE])


def test_a_plugins_text_stays_text():
    text = 'a "quote"\r\nEnd Sub: Shell "x" \u201d & \u03b1'
    source = vba.modules([Function("F", text, [], float)], launch.for_interpreter(PYTHON))[vba.HELP]
    app = ExcelApplication()
    app.add_workbook()
    literal = re.search(r"Description:=(.*)\nEnd Sub", source, re.DOTALL)[1]
    app.add_module(f"Function Helped()\nHelped = {literal}\nEnd Function", name="M")
    assert source.isascii()
    assert app.run("Helped") == text


def test_ranges_go_as_value2_and_whole_columns_are_cut_together(excel):
    sheet = excel.sheet(1)
    for address, value in {"A2": "loss", "A3": 1.23456789, "A4": 3.0, "B3": 0.5}.items():
        sheet.set_value(address, value)
    excel.add_module('Sub Money()\nRange("A3").NumberFormat = "$#,##0.00"\nEnd Sub', name="M")
    excel.run("Money")
    assert excel.evaluate('LOSS_MEAN(Range("A:A"))') == pytest.approx(2.117283945, rel=1e-14)
    excel.evaluate('IsArray(FIT("exponential", Range("A:A"), , Range("B:B")))')
    losses, limits = ((None,), ("loss",), (1.23456789,), (3.0,)), ((None,), (None,), (0.5,), (None,))
    assert excel.server.calls[-1] == ("exponential", losses, None, limits)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f"TVAR({MODEL}, 2)", "Error 2036"),
        ('TVAR("nonsense", 0.5)', "Error 2015"),
        (f"TVAR({MODEL}, CVErr(2007))", "Error 2007"),
        (f"TVAR({MODEL}, CVErr(2045))", "Error 2045"),
        (f"TVAR({MODEL}, Array(0.5, 2))(0)", "4.5"),
        (f"TVAR({MODEL}, Array(0.5, 2))(1)", "Error 2036"),
        (f'TVAR({MODEL}, Range("A1:B2"))(1, 0)', "Error 2015"),
        ('LOSS_MEAN(Range("A1:A2,C1:C2"))', "Error 2015"),
        (f"LOSS_MEAN(LOSS_TRUNCATE({MODEL}, , 3))", "2"),
        ("UBound(LOSS_FAMILIES(), 2)", "2"),
    ],
)
def test_errors_are_real(excel, expression, expected):
    for address, level in {"A1": 0.5, "B1": 0.5, "A2": "high", "B2": 0.5}.items():
        excel.sheet(1).set_value(address, level)
    assert excel.evaluate(f"CStr({expression})") == expected


def test_nothing_is_done_in_the_function_wizard(excel):
    excel.toolbar.enabled = False
    excel.run("Arrange", "dialog", 1)
    assert excel.evaluate(f"IsError(LOSS_MEAN({MODEL}))")
    assert excel.evaluate("Started & Tried") == ""


def test_without_the_dll_cells_are_errors_and_the_check_says_why(excel):
    excel.run("RemoveDll")
    assert excel.evaluate(f"CStr(LOSS_MEAN({MODEL}))") == "Error 2042"
    excel.run("LossregCheck")
    assert ".dll is not in" in str(excel.dialogs)


def test_cells_are_computed_while_a_csv_file_is_being_opened(excel):
    excel.toolbar.enabled = False
    assert excel.evaluate(f"LOSS_MEAN({MODEL})") == 3


def test_a_python_that_fails_is_started_once_for_many_cells(excel):
    def means(count):
        return [excel.evaluate(f"CStr(LOSS_MEAN({MODEL}))") for _ in range(count)], excel.evaluate("Starts")

    excel.run("Arrange", "refusal", "Access is denied")
    assert means(5) == (["Error 2042"] * 5, 1)
    excel.run("LossregCheck")
    assert "Access is denied" in str(excel.dialogs)
    excel.run("Arrange", "refusal", "")
    assert means(1) == (["Error 2042"], 2)
    excel.run("Arrange", "seconds", 31)
    assert means(1) == (["3"], 3)


def test_long_texts_spoil_no_array_in_an_old_excel(excel):
    model, sentence = f"empirical(values={list(range(100))})", "Read this. " * 30
    excel.server.call_udf = lambda name, *arguments: [[model, 1.0], [sentence, "short"]]

    def cell(row, column):
        return excel.evaluate(f'CStr(FIT("auto", 1)({row}, {column}))')

    excel.run("Arrange", "caller", "A1:B2")
    assert (cell(0, 0), cell(1, 0)) == (model, sentence)
    excel.run("Arrange", "old Excel", True)
    assert [cell(0, 0), cell(0, 1), cell(1, 0), cell(1, 1)] == ["Error 2015", "1", sentence[:252] + "...", "short"]
    excel.run("Arrange", "caller", "A1")
    assert excel.evaluate('FIT("auto", 1)') == model
    assert excel.evaluate("CStr(LOSS_SCALE(1, 1)(0, 0))") == "Error 2015"
