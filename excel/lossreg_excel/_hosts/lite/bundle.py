"""What a user gives to xlwings Lite: lossreg and its plugins in one zip file, and two texts to paste."""

import re
from collections.abc import Iterator
from importlib.metadata import Distribution, entry_points, packages_distributions
from importlib.util import find_spec
from pathlib import Path

from lossreg_excel._hosts.package import pack

ARCHIVE = "lossreg.zip"

_OWN_PACKAGES = ("lossreg", "lossreg_families", "lossreg_excel")
# The rest of lossreg's requirements serve files and the command line.
_REQUIREMENTS = ("numpy", "scipy", "pluggy")
_COMPILED = (".so", ".pyd", ".dll", ".dylib")

_MAIN = f"""\
# lossreg's worksheet functions. Import {ARCHIVE} under Files first.
import sys

sys.path.insert(0, "/data/{ARCHIVE}")
from lossreg_excel import lite

lite.add_to(globals())
"""


def build() -> tuple[dict[str, bytes], list[str]]:
    """The files by name, and the plugins that were left out because they hold compiled code."""
    installed = {entry.dist.name: entry.dist for entry in entry_points(group="lossreg") if entry.dist}
    owners = packages_distributions()
    parts: dict[str, bytes] = {}
    requirements, left_out = list(_REQUIREMENTS), []
    for name, distribution in installed.items():
        entries = distribution.entry_points.select(group="lossreg")
        # An editable install records no modules, so those that its entry points name are taken too.
        modules = {entry.module.partition(".")[0] for entry in entries}
        modules |= set(_OWN_PACKAGES) if name == "lossreg" else {top for top in owners if name in owners[top]}
        sources = {path: content for module in sorted(modules) for path, content in _files(module)}
        if any(path.endswith(_COMPILED) for path in sources):
            left_out.append(name)
            continue
        record = f"{re.sub(r'[-.]', '_', name)}-{distribution.version}.dist-info"
        declared = "".join(f"{entry.name} = {entry.value}\n" for entry in entries)
        parts |= sources
        parts[f"{record}/METADATA"] = (distribution.read_text("METADATA") or "").encode()
        parts[f"{record}/entry_points.txt"] = f"[lossreg]\n{declared}".encode()
        if name != "lossreg":
            requirements += [each for each in _requirements(distribution) if each not in installed]
    wanted = "".join(f"{each}\n" for each in dict.fromkeys(requirements))
    return {ARCHIVE: pack(parts), "main.py": _MAIN.encode(), "requirements.txt": wanted.encode()}, left_out


def _files(module: str) -> Iterator[tuple[str, bytes]]:
    spec = find_spec(module) if module.isidentifier() and module != "__pycache__" else None
    if spec is None:
        return
    if spec.submodule_search_locations is None and spec.origin:
        yield Path(spec.origin).name, Path(spec.origin).read_bytes()
    for folder in map(Path, spec.submodule_search_locations or ()):
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                yield f"{module}/{path.relative_to(folder).as_posix()}", path.read_bytes()


def _requirements(distribution: Distribution) -> list[str]:
    """Bare names, since Pyodide has one version of each compiled package."""
    return [re.split(r"[^\w.-]", line)[0] for line in distribution.requires or () if "extra ==" not in line]
