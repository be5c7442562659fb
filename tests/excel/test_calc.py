"""`lossreg calc` on references, spills, things that the engine lacks, and all that must be left alone."""

import datetime
import io
import math
import re
import signal
from unittest import mock

import openpyxl
import pytest
from openpyxl.packaging.relationship import Relationship
from openpyxl.workbook.external_link.external import ExternalBook, ExternalLink
from pyopenvba import ExcelFile
from scipy import stats

from excel.books import Calculated, calc, edit, make, pack, parts
from lossreg import LossregError, Model
from lossreg_excel._functions import Function, functions
from lossreg_excel._hosts.calc.recalculation import recalculate

MODEL = '"empirical(values=[1, 2, 3, 6])"'
DATA = {"My data!A1": ["loss", 1, 2, 3, 6], "My data!B1": ["a [b]", 10, 20, 30, 60]}


def as_saved_by_excel(content):
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/calcChain"
    link = f'<Relationship Id="chain" Type="{kind}" Target="calcChain.xml"/></Relationships>'
    files = parts(edit(content, "</Relationships>", link, "xl/_rels/workbook.xml.rels"))
    chain = b'<calcChain xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"/>'
    return pack(files | {"xl/calcChain.xml": chain})


WINDOWS = ["[1]!", "_xludf.", "_xll.", "lossreg.xlam!", r"'C:\Users\O''Hara (x)\lossreg.xlam'!", "[1]!_xludf."]
OTHER_HOSTS = ["_XLUDF.", "org.lossreg.Functions.", "_xldudf_", "_xldudf_XLWINGS_", "[2]!_xldudf_MY_TOOLS_"]


@pytest.mark.parametrize("prefix", ["", *WINDOWS, *OTHER_HOSTS])
def test_saved_prefixes_are_understood_and_kept(prefix):
    formula = f'=1+{prefix}loss_mean({MODEL})&" [1]!TVAR(,)"'
    book = calc({"A1": formula})
    assert book["A1"] == "4 [1]!TVAR(,)"
    assert book.formula("A1") == formula


@pytest.mark.parametrize("prefix", [*WINDOWS, *OTHER_HOSTS])
def test_a_copy_has_plain_names(prefix):
    def formulas(prefix):
        cells = {"A1": f'={prefix}LOSS_MEAN({MODEL})&" <[1]!TVAR("&Half', "A2": f"=_xll.OTHER({prefix}TVAR(A1,1))"}
        return make(cells, {"Half": f"={prefix}LOSS_MEAN({MODEL})/2"})

    copy = recalculate(formulas(prefix), functions(), plain_names=True).content
    plain = parts(recalculate(formulas(""), functions()).content)
    assert all(part == plain[name] for name, part in parts(copy).items() if name.startswith("xl/"))
    assert Calculated(copy)["A1"] == "3 <[1]!TVAR(1.5"


def test_a_namespace_is_not_taken_out_of_a_name():
    book = calc({"A1": [1, 2, 3, 6], "B1": '=INDEX(_xldudf_FIT_CAPITAL("exponential",A1:A4,2),4,2)'})
    assert book["B1"] == 2
    assert "OTHER" in calc({"A1": "=_xldudf_ACME_OTHER(1)"}).skipped["S!A1"]


@pytest.mark.parametrize(("other", "links"), [("=1", 0), ("=[1]Rates!A1", 1)])
def test_the_link_to_the_add_in_goes_unless_one_is_in_use(other, links):
    book = openpyxl.Workbook()
    book.active.append([f"=[1]!LOSS_MEAN({MODEL})", other])
    link = ExternalLink(ExternalBook(id="rId1"))
    link.file_link = Relationship(type="externalLinkPath", Target="lossreg.xlam", TargetMode="External")
    book._external_links.append(link)
    book.save(content := io.BytesIO())
    copy = recalculate(content.getvalue(), functions(), plain_names=True).content
    assert len(openpyxl.load_workbook(io.BytesIO(copy))._external_links) == links
    assert any(b"externalLink" in part for part in parts(copy).values()) == links


@pytest.mark.parametrize(
    "formula",
    [
        "A{r}*10+A$1+SUM($A$1:A{r})",
        "LEV($A$1:$A$4,A{r})+LOG10(A{r})+ROW()",
        'LEN("A{r}A{r}")+\'My data\'!B{r}&"B{r}"',
        "SUM(ROW(A$1:A{r}))+Left",
        "Claims[@loss]&Claims[[#Headers],[loss]]",
        "SUM('My data'!{r}:{r})",
        "LARGE($A$1:$A$4,INDEX($E$1:$E$4,ROW()))",
        "TVAR($A$1:$A$4,A{r}/5)",
    ],
)
def test_a_formula_filled_down_gives_what_each_copy_gives_alone(formula):
    def prepare(book, sheet, data):
        data.add_table("A1:B5", {"name": "Claims", "columns": [{"header": "loss"}, {"header": "a [b]"}]})

    def results(rows):
        cells = {f"B{r}": f"={formula.format(r=r)}" for r in rows}
        book = calc(DATA | {"A1": [1, 2, 4, 8], "E1": [4, 3, 2, 1]} | cells, {"Left": "=S!XFD1"}, prepare)
        return [(book[cell], getattr(book.errors.get(f"S!{cell}"), "reason", None)) for cell in cells]

    assert results([2, 3, 4]) == results([2]) + results([3]) + results([4])


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda xml: xml.replace("<f>", "<!-- <f>9</f> --><f><![CDATA[0+]]>"),
        lambda xml: re.sub(r'="([^"]*)"', r"='\1'", xml).replace("><", ">\n  <").replace("</c>", "</c >"),
        lambda xml: xml.replace("&lt;", "&#x3C;").replace("<v>2</v>", "<v>2</v></c><c r='AA1' s='0' /><c r='AB1'>"),
        lambda xml: xml.replace("UTF-8", "UTF-16").encode("utf-16"),
    ],
    ids=["comments", "spacing", "entities", "utf-16"],
)
def test_xml_written_in_other_ways(rewrite):
    files = parts(make({"A1": 2, "A2": '=A1&"<\u00e9"'}))
    sheet = rewrite(files["xl/worksheets/sheet1.xml"].decode())
    files["xl/worksheets/sheet1.xml"] = sheet if isinstance(sheet, bytes) else sheet.encode()
    assert Calculated(pack(files))["A2"] == "2<\u00e9"


def test_a_plain_formula_from_libreoffice_holds_one_value():
    content = make({"A1": [1, 2], "B1": "=FIT_EXPONENTIAL(A1:A2)", "B2": "=LOSS_MEAN(B1)"})
    assert Calculated(edit(content, 'appName="xl"', 'appName="Calc"', "xl/workbook.xml"))["B2"] == 1.5


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("LOSS_MEAN('My data'!$A$1:INDEX('My data'!A:A,50))", 3),
        ("LOSS_MEAN('My data'!A:A)", 3),
        ("LOSS_MEAN('My data'!$A$1:$A$500)", 3),
        ("LOSS_MEAN(Losses)", 3),
        ("LOSS_MEAN(Growing)", 2),
        ("2*Mean", 8),
        ("Local+'My data'!Local", 21),
        ("LOSS_MEAN(Claims[loss])", 3),
        ("LOSS_MEAN(claims[[#All],[a '[b']]])", 30),
        ("SUM(Claims[[loss]:[a '[b']]])+SUM(Claims)", 264),
        ("Claims[[#Headers],[loss]]", "loss"),
        ("Claims[[#This Row],[loss]]", 2),
        ("Claims[@loss]", 2),
        ("Claims[nothing]", "#REF!"),
        ("SUM(K:K)+K", 0.5),
        ("Left", 7),
        ("SUM(LEV(Losses,{1,2;3,4}))", 7.5),
        ("_xlfn.LET(_xlpm.m,LOSS_SCALE(Losses,2),LOSS_MEAN(_xlpm.m))", 6),
        ("_xlfn.SINGLE(LEV(Losses,{1,2}))", 1),
        ("_xlfn.SINGLE('My data'!A1:A5)", 2),
        ("LOSS_MEAN(LOSS_TRUNCATE(LOSS_SHIFT(Losses,-2),,1))", 0),
        ("IFERROR(TVAR(Losses,2),-5)", -5),
        ("ERROR.TYPE(TVAR(Losses,NA()))", 7),
        ("IF(FALSE,C3,4)", 4),
        ("1<2", True),
    ],
)
def test_references(formula, expected):
    names = {
        "Losses": "='My data'!$A$2:$A$5",
        "Growing": "=OFFSET('My data'!$A$2,0,0,COUNT(Losses)-1,1)",
        "Mean": "=LOSS_MEAN(Losses)+1",
        "K": "=0.5",
        "Local": "=300",
        "S!Local": "=1",
        "'My data'!Local": "='My data'!$B$3",
        "Left": "=S!XFD1",
    }

    def prepare(book, sheet, data):
        data.add_table("A1:B5", {"name": "Claims", "columns": [{"header": "loss"}, {"header": "a [b]"}]})

    book = calc(DATA | {"B3": 7, "C3": f"={formula}"}, names, prepare)
    assert book["C3"] == expected
    assert not book.skipped


GRID = {"A1": [1, 2, 4], "B1": ["a", None, "a"], "C1": [5, "30", True], "D1": [1, "=TVAR(A1:A3,7)", 3]}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("SUM(_xlfn.NORM.S.DIST(A1:A3,TRUE))", stats.norm.cdf([1, 2, 4]).sum()),
        ("SUMPRODUCT(LN(A1:A3))", math.log(8)),
        ("SUMPRODUCT(ISNUMBER(C1:C3)*1)+10*SUM(--ISBLANK(B1:B3))", 11),
        ("SUM(ROUND(A1:A3/3,{0,1}))", 4.3),
        ("SUM(IFERROR(SQRT(D1:D3*D1:D3),10))", 14),
        ("SUM(--ISNA(POWER(A1:A3,A1:A2)))", 1),
        ('SUM(LEN(B1:B3&""""))', 5),
        ("SUMPRODUCT(ROW(A2:A4))+SUM(COLUMN(B1:C9))/10", 9.5),
        ("SUM(ABS(LOSS_CDF(A1:A3,A1:A3)-1))", 1),
        ("_xlfn.LET(_xlpm.x,A1:A3,SUM(SQRT(_xlpm.x^2)))", 7),
        ("EXP(LN(INDEX(A1:A3,2)))+LARGE(A1:A3,INDEX(A1:A3,1))", 6),
        ("SUMPRODUCT(A1:A3,C1:C3)", 5),
        ("ERROR.TYPE(SUMPRODUCT(A1:A3,D1:D3))+ERROR.TYPE(SUMPRODUCT(A1:A3,A1:A2))/10", 6.3),
        ('SUMIF(B1:B3,"a",A1:A3)+SUMIF(A1:A3,">1")+LOOKUP(3,A1:A3)', 13),
    ],
)
def test_excels_functions_take_every_cell_of_an_array(formula, expected):
    book = calc(GRID | {"F1": f"={formula}"})
    assert (book["F1"], book.skipped) == (pytest.approx(expected, rel=1e-12), {})


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ('SUMPRODUCT(COUNTIF(B1:B3,{"a","b"}))', "COUNTIF cannot take an array"),
        ("IFERROR(AVERAGE(LARGE(A1:A3,ROW(1:2))),0)", "LARGE cannot take an array"),
        ("SUM(SINH(A1:A3))", "SINH cannot take an array"),
        ('SUMIF(A1:A3,">0",D1:D3)', "SUMIF cannot take a range that holds an error"),
        ('SUMIFS(D1:D3,A1:A3,">0")', "SUMIFS cannot take a range that holds an error"),
        ('LOOKUP(2,1/(B1:B3="a"),A1:A3)', "LOOKUP cannot take a range that holds an error"),
    ],
)
def test_what_the_engine_would_get_wrong_keeps_its_value(formula, reason):
    book = calc(GRID | {"F1": f"={formula}"})
    assert book["F1"] == -1
    assert reason in book.skipped["S!F1"]


def test_a_range_that_excel_would_intersect_is_not_taken_whole():
    kept = ["=MAX(0,Loss-1)", "=SUM(LN(A1:A3))"]
    computed = {"=SUMPRODUCT(LN(Loss)/LN(2))": 3, "=SUM(Loss)*2": 14, "=SUM(Twice)": 14, "=ROW()-ROW(A1:C1)": 5}
    content = make({"A1": [1, 2, 4], "B1": [*kept, *computed]}, {"Loss": "=S!$A$1:$A$3", "Twice": "=Loss*2"})
    book = Calculated(as_saved_by_excel(content))
    assert [row[0] for row in book["B1:B6"]] == pytest.approx(["#NAME?", "#NAME?", *computed.values()])
    assert [cell for cell, reason in book.skipped.items() if "implicit intersection" in reason] == ["S!B1", "S!B2"]


def test_shared_formulas_move_their_references():
    content = make({"A1": [1, 2, 3], "B1": ["=1", "=2", "=3"]})
    content = edit(content, "<f>1</f>", '<f t="shared" ref="B1:B3" si="0">[1]!LEV($A$1:$A$3,A1)*3+SUM(A$1:A1)</f>')
    content = edit(edit(content, "<f>2</f>", '<f t="shared" si="0"/>'), "<f>3</f>", '<f t="shared" si="0"/>')
    book = Calculated(content)
    assert book["B1:B3"] == [[4], [8], [12]]
    assert parts(book.content)["xl/worksheets/sheet1.xml"].count(b't="shared"') == 3


@pytest.mark.parametrize("rows", [1, 2, 6, 25_000])
def test_a_spill_grows_and_shrinks_and_its_readers_follow(rows):
    readers = {"A1": "=SUM(_xlfn.ANCHORARRAY(D1))", "A2": "=COUNT(D:D)", "A3": "=ROWS(D1#)", "A4": "=D2"}
    book = calc(readers | {"D1:D4": f"=_xlfn.SEQUENCE({rows})"})
    assert book["A1:A4"] == [[rows * (rows + 1) / 2], [rows], [rows], [2 if rows > 1 else 0]]
    assert book[f"D1:D{rows + 4}"] == [[n] for n in range(1, rows + 1)] + [[None]] * 4
    assert book.formula("D1").ref == ("D1" if rows == 1 else f"D1:D{rows}")


def test_a_plain_formula_from_a_script_becomes_a_dynamic_array():
    def prepare(book, sheet, data):
        sheet.set_column("C:C", 12, book.add_format({"bold": True}))

    book = calc({"B2": f"=LOSS_CDF({MODEL},{{0,2;6,9}})"}, prepare=prepare)
    assert book["B2:C3"] == [[0, 0.5], [1, 1]]
    assert book.values["S"]["C3"].font.bold
    mine, theirs = parts(book.content), parts(make({"B2:C3": "=1"}))
    assert re.search(rb'<c r="B2"[^>]* cm="1"', mine["xl/worksheets/sheet1.xml"])
    assert b'<dimension ref="B2:C3"' in mine["xl/worksheets/sheet1.xml"]
    assert b"/xl/metadata.xml" in mine["[Content_Types].xml"]

    def markup(part):
        return sorted(re.findall(rb'<\w[\w:]*|[\w:]+="[^"]*"', part["xl/metadata.xml"]))

    assert markup(mine) == markup(theirs)
    assert parts(Calculated(book.content).content) == mine


@pytest.mark.parametrize(
    ("anchor", "cells", "reason"),
    [
        ("B2", {"C3": "mine"}, "C3 is not empty"),
        ("B2", {"B3": "=1"}, "B3 is not empty"),
        ("E1", {}, "F2:G2 holds merged cells"),
        ("B2", {"C1:C2": "=_xlfn.SEQUENCE(3)"}, "holds another result"),
        ("XFD1", {}, "runs off the sheet"),
    ],
)
def test_a_spill_never_overwrites(anchor, cells, reason):
    def prepare(book, sheet, data):
        sheet.merge_range("F2:G2", "")

    book = calc(cells | {anchor: "=_xlfn.SEQUENCE(2,2)"}, prepare=prepare)
    ((cell, error),) = book.errors.items()
    assert book[cell] == error.code == "#SPILL!"
    assert reason in error.reason
    assert book["C3"] in (None, "mine", 3, 4)


def test_a_fixed_array_keeps_its_range():
    def prepare(book, sheet, data):
        sheet.write_array_formula("A1:B3", "{={1;2}}")
        sheet.write_array_formula("D1:D1", "{={7;8}}")

    book = calc({"F1": "=COUNT(A1:D3)"}, prepare=prepare)
    assert book["A1:D3"] == [[1, 1, None, 7], [2, 2, None, None], ["#N/A", "#N/A", None, None]]
    assert book["F1"] == 5
    assert "larger than its result" in book.errors["S!B3"].reason


def test_a_plain_formula_from_excel_holds_one_value():
    cells = {"A1": [1, 2, 3], "B1": "=LEV(A1:A3,A1:A3)", "C2": "=A1:A3*2", "D1": "=LEV(A1:A3,A1:A3)", "D2": 5}
    book = Calculated(as_saved_by_excel(make(cells)))
    assert book["B1:D2"] == [[1, None, 1], [None, -1, 5]]
    assert list(book.skipped) == ["S!C2"]


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("NO.SUCH(1)", "NO.SUCH"),
        ("IFERROR(_xll.OTHER(1),0)", "OTHER"),
        ("IFERROR(Hidden,0)", "WEBSERVICE"),
        ("IFERROR([1]Sheet1!A1,0)", "other workbooks"),
        ("IFERROR(SUM('S:My data'!B1),0)", "several sheets"),
        ("IFERROR(SUM((B1,B2)),0)", "unions"),
        ("IFERROR(SUM(B1:B2 B2:C2),0)", "intersections"),
        ("SUBTOTAL(109,B1:B9)", "hidden rows"),
        ("A1+1", "circular"),
        ("Loop", "defined by itself"),
        ("1+", "cannot read"),
    ],
)
def test_what_the_engine_lacks_keeps_its_value_and_is_reported(formula, reason):
    def prepare(book, sheet, data):
        sheet.set_row(4, None, None, {"hidden": True})

    names = {"Hidden": '=WEBSERVICE("x")', "Loop": "=Loop+1"}
    book = calc({"A1": f"={formula}", "A2": "=IFERROR(A1*2,99)", "A3": "=1+1"}, names, prepare)
    assert book["A1:A3"] == [[-1], [-2], [2]]
    assert list(book.skipped) == ["S!A1"]
    assert reason in book.skipped["S!A1"]
    assert book.formula("A1") == f"={formula}"


def test_a_kept_spill_can_still_be_read():
    book = calc({"A1": "=SUM(B1#)", "B1:B2": "=NOSUCH()", "B2": 10})
    assert book["A1:B2"] == [[9, -1], [None, 10]]


def test_a_data_table_and_a_saved_spill_error_are_left_alone():
    content = make({"A1": 1, "B1": "=ISERROR(A1)", "C1": "=7", "C2": 5, "D1": "=SUM(C1:C2)"})
    content = edit(content, "<f>7</f>", '<f t="dataTable" ref="C1:C2" r1="A1"/>')
    book = Calculated(edit(content, '<c r="A1"><v>1</v>', '<c r="A1" t="e"><v>#SPILL!</v>'))
    assert book["A1:D2"] == [["#SPILL!", True, -1, 4], [None, None, 5, None]]
    assert "data tables" in book.skipped["S!C1"]


@pytest.mark.parametrize("stand_in", ["<v></v>", "<v>0</v>"], ids=["openpyxl", "xlsxwriter"])
def test_an_unknown_function_without_an_old_value_is_an_error(stand_in):
    book = Calculated(edit(make({"A1": "=TVARR(1)", "A2": "=A1+1"}), "<v>-1</v>", stand_in))
    assert book["A1:A2"] == [["#NAME?"], ["#NAME?"]]
    assert "TVARR" in book.skipped["S!A1"]


def test_a_value_picked_from_a_table_that_failed_has_its_reason():
    assert "'gamma'" in calc({"A1": [1, 2], "B1": '=INDEX(FIT("gama",A1:A2),2,2)'}).errors["S!B1"].reason


def test_each_error_is_listed_with_its_own_reason():
    book = calc({"A1": [0.5, 7, "high"], "B1": f"=TVAR({MODEL},A1:A3)", "My data!C1": "=1/0", "D1": "=LOSS_MEAN(B2)"})
    assert {cell: error.code for cell, error in book.errors.items()} == {
        "S!B2": "#NUM!",
        "S!B3": "#VALUE!",
        "S!D1": "#NUM!",
        "'My data'!C1": "#DIV/0!",
    }
    assert "q=7" in book.errors["S!B2"].reason
    assert "'high'" in book.errors["S!B3"].reason
    assert book.values["S"]["B2"].data_type == "e"


@pytest.mark.parametrize("model", [MODEL, "E1:E4", "F1#"])
def test_many_cells_on_one_model_are_answered_together(model, monkeypatch):
    monkeypatch.setattr(Model, "cdf", mock.create_autospec(Model.cdf, side_effect=Model.cdf))
    amounts = [n / 25 for n in range(200)]
    shares = [[sum(loss <= amount for loss in (1, 2, 3, 6)) / 4] for amount in amounts]
    cells = {
        "A1": amounts,
        "B1": [f"=IFERROR(LOSS_CDF({model},A{n}),-1)" for n in range(1, 201)],
        "C1": [f"=LOSS_PPF({model},B{n}+(A{n}=4))" for n in range(1, 201)],
        "E1": [1, 2, 3, 6],
        "F1": "={1;2;3;6}*1",
    }
    book = calc(cells)
    assert book["B1:B200"] == shares
    assert Model.cdf.call_count < 20
    assert book["C100:C102"] == [[3], ["#NUM!"], [3]]
    assert list(book.errors) == ["S!C101"]


def test_everything_else_comes_out_as_it_went_in(tmp_path):
    with ExcelFile.create_new(tmp_path / "macros.xlsm") as macros:
        project = io.BytesIO(macros.vba_project_bytes())

    def prepare(book, sheet, data):
        book.add_vba_project(project, is_stream=True)
        chart = book.add_chart({"type": "line"})
        chart.add_series({"values": "=S!$A$1:$A$2"})
        sheet.insert_chart("E2", chart)
        sheet.write_comment("A1", "a <note>")
        sheet.conditional_format("A1:A9", {"type": "data_bar", "data_bar_2010": True})
        sheet.data_validation("A1", {"validate": "integer", "criteria": ">", "value": 0})
        sheet.write_formula("B1", "=A1+A2", book.add_format({"num_format": "0.0%"}), 99)

    before = parts(make({"A1": [1, 2], "My data!A1": "text"}, prepare=prepare))
    after = parts(Calculated(pack(before)).content)
    old, new = (files.pop("xl/worksheets/sheet1.xml").partition(b"\n")[2] for files in (before, after))
    assert after == before
    assert new.replace(b" />", b"/>") == old.replace(b"<v>99</v>", b"<v>3</v>")


def test_prefixed_xml_without_addresses():
    files = parts(make({"A1": [2, 3], "B1": "=A1*A2", "C1": "={1;2;3}*1"}))
    sheet = re.sub(rb' r="\w+"', b"", files["xl/worksheets/sheet1.xml"])
    sheet = re.sub(rb"<(/?)(?=\w)", rb"<\1x:", sheet).replace(b"xmlns=", b"xmlns:x=")
    book = Calculated(pack(files | {"xl/worksheets/sheet1.xml": sheet}))
    assert book["A1:C3"] == [[2, 6, 1], [3, None, 2], [None, None, 3]]


@pytest.mark.parametrize("epoch", [False, True])
def test_dates(epoch):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1) if epoch else book.epoch
    book.active.append([datetime.date(2024, 2, 28), "=YEAR(A1)*100+DAY(A1)", "=DATE(2024,3,1)-A1", "=A1+2"])
    book.active["D1"].number_format = "yyyy-mm-dd"
    book.save(content := io.BytesIO())
    assert Calculated(content.getvalue())["B1:D1"] == [[202428, 2, datetime.datetime(2024, 3, 1)]]


def test_text_stays_text():
    book = calc({"A1": '="=1+"&"<&> "&CHAR(1)&CHAR(13)', "A2": '="#N/"&"A"'})
    assert book["A1"] == "=1+<&> _x0001_\r"
    assert book.values["S"]["A2"].data_type == "s"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("</sheetData>", "", "damaged"),
        ('r="A1"', 'r="?"', "damaged"),
        ("<worksheet", '<!DOCTYPE a [<!ENTITY b "c">]><worksheet', "document type"),
        ("<f>", '<f t="array" ref="A1:XFD1048576">', "limit"),
    ],
)
def test_a_damaged_workbook_is_refused(old, new, message):
    with pytest.raises(LossregError, match=message):
        Calculated(edit(make({"A1": "=1"}), old, new))


def test_ctrl_c_is_not_turned_into_a_cell_error():
    stop = Function("STOP", "", [], lambda: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            recalculate(make({"A1": "=STOP()", "A2": "=1"}), {"STOP": stop})
    finally:
        signal.signal(signal.SIGINT, previous)
