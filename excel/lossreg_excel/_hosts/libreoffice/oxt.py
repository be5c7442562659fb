"""The extension's file: the templates in parts/, and what is written from the table of functions.

The functions are declared in Calc's configuration, so that LibreOffice loads its Python only when one is called.
"""

import hashlib
import json
import re
from importlib.resources import files
from string import Template
from xml.etree.ElementTree import Element, SubElement, tostring

from lossreg import __version__
from lossreg_excel._functions import Function, functions
from lossreg_excel._hosts.interpreter import OPTIONS, check_interpreter
from lossreg_excel._hosts.package import pack

IDENTIFIER = "org.lossreg.calc"
# Calc saves a function behind the name of its service. This one is Excel's own prefix for an add-in's function.
SERVICE = "_xludf"

_TEMPLATES = (
    "META-INF/manifest.xml",
    "description.xml",
    "lossreg.components",
    "events.xcu",
    "Lossreg/script.xlb",
    "Lossreg/Opening.xba",
)
_NAME_IN_IDL = re.compile(r"[A-Z](_?[A-Z0-9])*")


def build(python: str) -> bytes:
    """An extension with the registered families' functions, which runs them in the interpreter at this path."""
    parts = _parts()
    settings = {
        "service": SERVICE,
        "command": command(python),
        "functions": list(_table()),
        "fingerprint": fingerprint(),
    }
    return pack({name: text.encode() for name, text in {**parts, "settings.json": json.dumps(settings)}.items()})


def command(python: str) -> list[str]:
    """The worker's command line."""
    check_interpreter(python)
    return [python, *OPTIONS, "-m", f"{__package__}.worker"]


def fingerprint() -> str:
    """A text that changes whenever the extension would have to be built again for the same Python."""
    return hashlib.sha256(json.dumps(_parts()).encode()).hexdigest()


def _table() -> dict[str, Function]:
    return {name: function for name, function in functions().items() if _NAME_IN_IDL.fullmatch(name)}


def _parts() -> dict[str, str]:
    table, folder = _table(), files(__package__)
    values = {"identifier": IDENTIFIER, "version": __version__, "service": SERVICE, "names": "|".join(table).lower()}
    return {
        **{name: Template((folder / "parts" / name).read_text("utf-8")).substitute(values) for name in _TEMPLATES},
        "functions.idl": _interface(table),
        "functions.xcu": _configuration(table),
        "lossreg_component.py": (folder / "component.py").read_text("utf-8"),
    }


def _interface(table: dict[str, Function]) -> str:
    """LibreOffice reads IDL text. Only the type `any` takes a number, a text, a range or nothing."""
    lines = ["module org { module lossreg { interface XFunctions {"]
    for name, function in table.items():
        arguments = ", ".join(f"[in] any {_parameter(at)}" for at in range(len(function.arguments)))
        lines.append(f"    sequence< sequence< any > > {name}({arguments});")
    return "\n".join([*lines, "}; }; };\n"])


def _configuration(table: dict[str, Function]) -> str:
    """Each function's name and help."""

    def node(parent: Element, name: str, **texts: str) -> Element:
        child = SubElement(
            parent, "node", {"oor:name": name, **({"oor:op": "replace"} if texts or name == SERVICE else {})}
        )
        for key, text in texts.items():
            value = SubElement(SubElement(child, "prop", {"oor:name": key}), "value", {"xml:lang": "en-US"})
            value.text = "".join(character if character.isprintable() else " " for character in text)
        return child

    schema = {"oor:name": "CalcAddIns", "oor:package": "org.openoffice.Office"}
    root = Element("oor:component-data", {"xmlns:oor": "http://openoffice.org/2001/registry", **schema})
    listing = node(node(node(root, "AddInInfo"), SERVICE), "AddInFunctions")
    for name, function in table.items():
        entry = node(listing, name, DisplayName=name, CompatibilityName=name, Description=function.help)
        parameters = node(entry, "Parameters")
        for at, argument in enumerate(function.arguments):
            node(parameters, _parameter(at), DisplayName=argument.name, Description=argument.help)
    return tostring(root, encoding="unicode")


def _parameter(position: int) -> str:
    """A name that sorts in the order of the arguments."""
    return f"argument{position:02}"
