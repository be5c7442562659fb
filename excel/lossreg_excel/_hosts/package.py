"""An Office file as a zip of XML parts, edited so that whatever is not touched comes out as it went in."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from urllib.parse import unquote
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from lossreg import LossregError


class Package:
    def __init__(self, content: bytes) -> None:
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                self.parts = {entry.filename: _unpack(archive, entry) for entry in archive.infolist()}
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise LossregError(f"The workbook is damaged: {error}.") from error

    def xml(self, name: str) -> Element:
        """A part as a tree. Prefixes and their declarations stay as plain names, since Excel insists on unused ones."""

        def refuse(*_: object) -> None:
            raise LossregError(f"{name} has a document type declaration, which no workbook has.")

        builder = TreeBuilder()
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler = builder.start
        parser.EndElementHandler = builder.end
        parser.CharacterDataHandler = builder.data
        parser.StartDoctypeDeclHandler = refuse
        try:
            parser.Parse(self.parts[name], True)
        except KeyError:
            raise LossregError(f"The workbook is damaged: it lacks {name}.") from None
        except expat.ExpatError as error:
            raise LossregError(f"The workbook is damaged: {name}: {error}.") from error
        return builder.close()

    def related(self, name: str, kind: str) -> dict[str, str]:
        """The parts of one kind, such as "worksheet", to which a part refers, by relationship id."""
        if relationships_of(name) not in self.parts:
            return {}
        return {
            link.attrib["Id"]: posixpath.normpath(
                posixpath.join(posixpath.dirname(name), unquote(link.attrib["Target"]))
            ).lstrip("/")
            for link in self.xml(relationships_of(name))
            if link.get("Type", "").endswith(f"/{kind}")
        }

    def changed(self, changes: Mapping[str, Element]) -> dict[str, bytes]:
        """The parts, with some replaced or added."""
        return self.parts | {name: _serialise(root) for name, root in changes.items()}


def pack(parts: Mapping[str, bytes], *, compress: bool = True) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(zipfile.ZipInfo(name), part, zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED)
    return content.getvalue()


def relationships_of(name: str) -> str:
    folder, file = posixpath.split(name)
    return posixpath.join(folder, "_rels", f"{file}.rels")


def tag(relative: Element, name: str) -> str:
    """`name` with the prefix that another element of the same namespace has."""
    return relative.tag[: relative.tag.find(":") + 1] + name


def children(parent: Element, *path: str) -> Iterator[Element]:
    for child in parent:
        if child.tag == tag(parent, path[0]):
            yield from children(child, *path[1:]) if path[1:] else [child]


def _unpack(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    with archive.open(entry) as part:
        return part.read(entry.file_size + 1)  # No more than the size that was held against the limit.


def _serialise(root: Element) -> bytes:
    try:
        text = tostring(root, encoding="unicode")
    except RecursionError:
        raise LossregError("The workbook is damaged: its XML is nested too deeply.") from None
    # A bare carriage return would be read back as a line feed.
    return b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\r\n' + text.replace("\r", "&#13;").encode()
