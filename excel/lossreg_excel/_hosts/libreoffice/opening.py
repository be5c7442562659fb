"""The part of the extension that runs when Calc has opened a workbook.

Calc 7.4 does not look for an extension's functions when it reads a workbook from Excel. It keeps each name in lower
case, as an unknown word. Entering the same formula again makes it live. Like `component`, this file is copied into the
extension and run by LibreOffice's own Python.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterable
from typing import Any


def revive(document: Any, names: Iterable[str]) -> None:
    """Enter again each formula in which one of these functions is unknown. The workbook does not count as changed."""
    unknown = rf"(?<![\w.!])(?:{'|'.join(names).lower()})\("
    cells = [cell for sheet in document.Sheets for cell in _find(sheet, unknown)]
    scopes = [document, *document.Sheets]
    defined = [each for scope in scopes for each in scope.NamedRanges if re.search(unknown, each.Content)]
    if not cells and not defined:
        return
    modified, automatic = document.isModified(), document.isAutomaticCalculationEnabled()
    change_read_only, document.IsChangeReadOnlyEnabled = document.IsChangeReadOnlyEnabled, True
    document.enableAutomaticCalculation(False)
    document.UndoManager.lock()
    try:
        for each in defined:
            each.Content = each.Content
        for cell in cells:
            _enter_again(cell, unknown)
    finally:
        document.UndoManager.unlock()
        document.enableAutomaticCalculation(automatic)
        document.IsChangeReadOnlyEnabled = change_read_only
        if not document.isReadonly():
            document.setModified(modified)


def _find(sheet: Any, pattern: str) -> list[Any]:
    search = sheet.createSearchDescriptor()
    search.SearchString, search.SearchRegularExpression, search.SearchCaseSensitive = pattern, True, True
    found = sheet.findAll(search)
    return [cell for cell in found.Cells if cell.Type.value == "FORMULA"] if found else []


def _enter_again(cell: Any, unknown: str) -> None:
    if not re.search(unknown, cell.Formula):  # It has another add-in's prefix, or its array was entered already.
        return
    if not cell.ArrayFormula:
        cell.Formula = cell.Formula
    else:
        array = cell.Spreadsheet.createCursorByRange(cell)
        array.collapseToCurrentArray()
        array.ArrayFormula = cell.ArrayFormula[1:-1]


def _register(settings: dict[str, Any]) -> Any:
    import unohelper
    from com.sun.star.task import XJob

    class Opening(unohelper.Base, XJob):  # type: ignore[misc]
        def __init__(self, context: Any) -> None:
            pass

        def execute(self, arguments: Any) -> None:
            environment = next(each.Value for each in arguments if each.Name == "Environment")
            revive(next(each.Value for each in environment if each.Name == "Model"), settings["functions"])

    helper = unohelper.ImplementationHelper()
    helper.addImplementation(Opening, "org.lossreg.Opening", ("org.lossreg.Opening",))
    return helper


if not __name__.startswith("lossreg_excel"):
    with open(os.path.join(os.path.dirname(__file__), "settings.json"), encoding="ascii") as file:
        g_ImplementationHelper = _register(json.load(file))
