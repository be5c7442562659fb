"""The functions on real Pyodide, in Node. Set PYODIDE to a folder of Pyodide that has numpy, scipy and micropip."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from excel.live import build_wheel, cases, check, run
from lossreg._cli import main

PYODIDE = Path(os.environ.get("PYODIDE", "")).resolve()

pytestmark = pytest.mark.skipif(
    not (os.environ.get("PYODIDE") and shutil.which("node")), reason="needs PYODIDE and Node"
)

# The requirements are installed from files first, so that micropip has nothing to fetch.
INSTALL = """
import glob, json, micropip
await micropip.install([f"emfs:{path}" for path in glob.glob("/data/*.whl") if "lossreg" not in path], deps=False)
"""
WAYS = {
    "the wheel in requirements.txt": """
await micropip.install(f"emfs:{glob.glob('/data/lossreg-*.whl')[0]}")
from importlib.metadata import entry_points
globals().update(vars(entry_points(group="xlwings_lite")["lossreg"].load()))
""",
    "the files of lossreg lite": "exec(open('/data/main.py').read())",
}
# Lite gives every argument as rows, and None for one that is omitted.
CALL = """
results = []
for name, arguments in json.load(open("/data/calls.json")):
    result = globals()[name](*(each if each is None or type(each) is list else [[each]] for each in arguments))
    results.append(result if type(result) is list else [[result]])
print(json.dumps(results))
"""


@pytest.mark.parametrize("way", WAYS)
def test_the_functions_agree_with_python(way, tmp_path):
    lock = json.loads((PYODIDE / "pyodide-lock.json").read_text())["info"]
    target = ["--platform", f"pyemscripten_{lock['abi_version']}_wasm32", "--python-version", lock["python"]]
    wanted = ["pluggy", "xlwings"]
    if "wheel" in way:
        build_wheel(tmp_path)
        wanted += ["openpyxl", "et_xmlfile", "xlsxwriter", "tqdm"]
    else:
        assert main(["lite", "--output", str(tmp_path)]) == 0
    run(sys.executable, "-m", "pip", "download", *target, "--no-deps", "--dest", tmp_path, *wanted)
    (tmp_path / "calls.json").write_text(json.dumps([case[:2] for case in cases()]))
    (tmp_path / "script.py").write_text("\n".join([INSTALL, WAYS[way], CALL]))
    printed = run("node", Path(__file__).with_name("pyodide_runner.mjs"), PYODIDE, tmp_path, tmp_path / "script.py")
    for case, rows in zip(cases(), json.loads(printed.splitlines()[-1]), strict=True):
        check(case, rows)
