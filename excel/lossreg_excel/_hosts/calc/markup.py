"""Reading and writing the XML of cells as text, which takes a fraction of the time and memory of a tree."""

import re
from collections.abc import Mapping
from xml.parsers import expat

from lossreg_excel._hosts.package import Package

_ATTRIBUTE = re.compile(r"""([\w:]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ENTITY = re.compile(r"&(?:#x([0-9A-Fa-f]+)|#(\d+)|(\w+));")
_ENTITIES = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}
_DECLARATION = re.compile(rb"""(?:\xef\xbb\xbf)?(?:<\?xml(?![^>]*encoding\s*=\s*["'](?!utf-8))[^>]*>)?""", re.I)


def text_of(package: Package, part: str) -> str:
    """A part as well-formed text that holds only elements, so that patterns cannot be misled by a comment or CDATA."""
    content = package.parts[part]
    start = found.end() if (found := _DECLARATION.match(content)) else 0
    if any(content.find(mark, start) >= 0 for mark in (b"<!", b"<?", b"\x00")) or not _is_well_formed(content):
        content = package.changed({part: package.xml(part)})[part]  # This also says what is wrong with a damaged part.
    return content.decode()


def _is_well_formed(content: bytes) -> bool:
    try:
        expat.ParserCreate().Parse(content, True)
    except expat.ExpatError:
        return False
    return True


def attributes_in(text: str) -> dict[str, str]:
    """The attributes of a start tag, still escaped."""
    return {name: double or single.replace('"', "&quot;") for name, double, single in _ATTRIBUTE.findall(text)}


def as_attributes(values: Mapping[str, str]) -> str:
    return "".join(f' {name}="{value}"' for name, value in values.items())


def escape(text: str) -> str:
    # A bare carriage return would be read back as a line feed.
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace("\r", "&#13;")


def unescape(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return _ENTITY.sub(_character, text) if "&" in text else text


def _character(entity: re.Match[str]) -> str:
    hexadecimal, decimal, name = entity.groups()
    return _ENTITIES[name] if name else chr(int(hexadecimal, 16) if hexadecimal else int(decimal))
