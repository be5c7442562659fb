"""The names under which each host saves a call of a lossreg function, and a copy of a workbook with plain ones."""

import re
from collections.abc import Collection

from lossreg_excel._hosts.calc.markup import escape, text_of, unescape
from lossreg_excel._hosts.calc.tokens import TOKEN
from lossreg_excel._hosts.package import Package, children, relationships_of, tag

_PREFIXES = re.compile(r"^(?:_XLFN\.|_XLWS\.|_XLUDF\.|_XLL\.)+")
_OFFICE_JS = "_XLDUDF_"

# The elements that hold formulas: of cells, names, tables, conditional formats and validations.
_FORMULA = re.compile(
    r"(<(?:[\w.-]+:)?(?:f|definedName|calculatedColumnFormula|totalsRowFormula|formula[12]?)(?:\s[^>]*)?(?<!/)>)([^<]+)"
)
_OTHER_WORKBOOK = re.compile(rb"\[[1-9]\d*\]")


def function_name(word: str, ours: Collection[str]) -> str:
    """The name of a function in upper case, without what a host adds to it when it saves the formula."""
    name = _PREFIXES.sub("", word.upper())
    if name.startswith(_OFFICE_JS):
        # A namespace may come first. The longest name wins, so that X_FIT_CAPITAL is not taken for CAPITAL.
        parts = name.removeprefix(_OFFICE_JS).split("_")
        return next((ending for at in range(len(parts)) if (ending := "_".join(parts[at:])) in ours), name)
    service, _, last = name.rpartition(".")
    return last if "LOSSREG" in service and last in ours else name


def with_plain_names(package: Package, workbook: str, ours: Collection[str]) -> None:
    """Take the hosts' prefixes off the lossreg functions, and drop links to an add-in that are then unused."""

    def plain_call(token: re.Match[str]) -> str:
        return f"{name}(" if token["call"] and (name := function_name(token["word"], ours)) in ours else token[0]

    def plain_formula(found: re.Match[str]) -> str:
        text = unescape(found[2])
        return found[0] if (plain := TOKEN.sub(plain_call, text)) == text else found[1] + escape(plain)

    sheets = package.related(workbook, "worksheet").values()
    for part in [workbook, *sheets, *(table for sheet in sheets for table in package.related(sheet, "table").values())]:
        package.parts[part] = _FORMULA.sub(plain_formula, text_of(package, part)).encode()
    _drop_unused_links(package, workbook)


def _drop_unused_links(package: Package, workbook: str) -> None:
    """Formulas refer to links by position, so they are dropped only if none at all is in use."""
    links = package.related(workbook, "externalLink")
    others = (content for name, content in package.parts.items() if name.endswith(".xml") and "sharedStr" not in name)
    pivots = any("pivotCache" in name for name in package.parts)
    if not links or pivots or any(map(_OTHER_WORKBOOK.search, others)):
        return
    root, relationships, types = map(package.xml, (workbook, relationships_of(workbook), "[Content_Types].xml"))
    root[:] = [part for part in root if part.tag != tag(root, "externalReferences")]
    relationships[:] = [link for link in relationships if link.get("Id") not in links]
    for override in list(children(types, "Override")):
        if override.get("PartName", "").lstrip("/") in links.values():
            types.remove(override)
    package.parts = package.changed(
        {workbook: root, relationships_of(workbook): relationships, "[Content_Types].xml": types}
    )
    for part in links.values():
        package.parts.pop(part, None)
        package.parts.pop(relationships_of(part), None)
