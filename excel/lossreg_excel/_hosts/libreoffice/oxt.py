"""The extension's file, written from the table of functions. LibreOffice reads the interface from IDL text."""

import hashlib
import json
import re
from importlib.resources import files
from typing import Any

from lossreg import __version__
from lossreg_excel._functions import functions
from lossreg_excel._hosts.interpreter import OPTIONS, check_interpreter
from lossreg_excel._hosts.package import pack

IDENTIFIER = "org.lossreg.calc"

# Calc saves a function behind the name of its service. This one is Excel's own prefix for an add-in's function.
SERVICE = "_xludf"
_NAME_IN_IDL = re.compile(r"[A-Z](_?[A-Z0-9])*")

_MANIFEST = """\
<?xml version="1.0" encoding="UTF-8"?>
<manifest:manifest xmlns:manifest="http://openoffice.org/2001/manifest">
  <manifest:file-entry manifest:full-path="functions.idl"
    manifest:media-type="application/vnd.sun.star.uno-typelibrary;type=RDB"/>
  <manifest:file-entry manifest:full-path="lossreg.components"
    manifest:media-type="application/vnd.sun.star.uno-components"/>
  <manifest:file-entry manifest:full-path="jobs.xcu"
    manifest:media-type="application/vnd.sun.star.configuration-data"/>
</manifest:manifest>
"""

_DESCRIPTION = f"""\
<?xml version="1.0" encoding="UTF-8"?>
<description xmlns="http://openoffice.org/extensions/description/2006">
  <identifier value="{IDENTIFIER}"/>
  <version value="{__version__}"/>
  <display-name><name lang="en">lossreg: loss distributions, tail risk and capital</name></display-name>
</description>
"""

_COMPONENTS = """\
<?xml version="1.0" encoding="UTF-8"?>
<components xmlns="http://openoffice.org/2010/uno-components">
  <component loader="com.sun.star.loader.Python" uri="./lossreg_component.py">
    <implementation name="org.lossreg.Functions"><service name="com.sun.star.sheet.AddIn"/></implementation>
  </component>
  <component loader="com.sun.star.loader.Python" uri="./lossreg_opening.py">
    <implementation name="org.lossreg.Opening"><service name="org.lossreg.Opening"/></implementation>
  </component>
</components>
"""

_JOBS = """\
<?xml version="1.0" encoding="UTF-8"?>
<oor:component-data xmlns:oor="http://openoffice.org/2001/registry" oor:name="Jobs" oor:package="org.openoffice.Office">
  <node oor:name="Jobs">
    <node oor:name="org.lossreg.Opening" oor:op="replace">
      <prop oor:name="Service"><value>org.lossreg.Opening</value></prop>
      <prop oor:name="Context"><value>com.sun.star.sheet.SpreadsheetDocument</value></prop>
    </node>
  </node>
  <node oor:name="Events">
    <node oor:name="OnLoadFinished" oor:op="fuse">
      <node oor:name="JobList"><node oor:name="org.lossreg.Opening" oor:op="replace"/></node>
    </node>
  </node>
</oor:component-data>
"""


def settings(python: str) -> dict[str, Any]:
    """All that the part inside Calc knows: what to start, and each function's help."""
    check_interpreter(python)
    chosen = {
        "service": SERVICE,
        "command": [python, *OPTIONS, "-m", f"{__package__}.worker"],
        "functions": {
            name: {"help": function.help, "arguments": [[each.name, each.help] for each in function.arguments]}
            for name, function in functions().items()
            if _NAME_IN_IDL.fullmatch(name)
        },
    }
    return {**chosen, "fingerprint": hashlib.sha256(json.dumps([chosen, _scripts()]).encode()).hexdigest()}


def build(python: str) -> bytes:
    """An extension with the registered families' functions, which runs them in the interpreter at this path."""
    chosen = settings(python)
    parts = {
        "META-INF/manifest.xml": _MANIFEST,
        "description.xml": _DESCRIPTION,
        "functions.idl": _interface(chosen["functions"]),
        "lossreg.components": _COMPONENTS,
        "jobs.xcu": _JOBS,
        **_scripts(),
        "settings.json": json.dumps(chosen, indent=1),
    }
    return pack({name: text.encode() for name, text in parts.items()})


def _scripts() -> dict[str, str]:
    return {
        f"lossreg_{name}": (files(__package__) / name).read_text("utf-8") for name in ("component.py", "opening.py")
    }


def _interface(table: dict[str, Any]) -> str:
    """Every argument has the type `any`, the only one that takes a number, a text, a range or nothing."""
    lines = ["module org { module lossreg { interface XFunctions {"]
    for name, function in table.items():
        arguments = ", ".join(f"[in] any argument{at}" for at in range(len(function["arguments"])))
        lines.append(f"    sequence< sequence< any > > {name}({arguments});")
    return "\n".join([*lines, "}; }; };\n"])
