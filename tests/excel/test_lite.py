"""The functions in the form that xlwings Lite takes, and the files that `lossreg lite` writes."""

import importlib
import inspect
import shutil
import site
import sys
from pathlib import Path

import pytest

from excel import live
from excel.books import LOSSES, parts
from lossreg_excel._functions import functions


@pytest.fixture(scope="module")
def main(xlwings_on_windows):
    """A workbook's main.py, under the decorators of xlwings' open source."""
    lite = importlib.reload(importlib.import_module("lossreg_excel.lite"))
    namespace = {"__name__": "main"}
    lite.add_to(namespace)
    return namespace


def test_every_function_is_declared_with_its_help(main):
    for name, function in functions().items():
        declared = main[name].__xlfunc__
        assert (main[name].__module__, declared["name"], main[name].__doc__) == ("main", name, function.help)
        assert list(inspect.signature(main[name]).parameters) == [each.name for each in function.arguments]
        for found, argument in zip(declared["args"], function.arguments, strict=True):
            assert (found["doc"], "optional" in found) == (argument.help, argument.optional)
            assert (found["options"]["ndim"], found["options"]["err_to_str"]) == (2, True)


def test_blanks_that_arrive_as_zeros_change_no_answer(main):
    column = [[loss] for loss in LOSSES]
    assert main["LOSS_MEAN"]([*column, [None]]) == pytest.approx(sum(LOSSES) / len(LOSSES))
    assert main["LOSS_MEAN"]([[0], *column]) == pytest.approx(sum(LOSSES) / (len(LOSSES) + 1))
    assert main["LOSS_MEAN"]([*column, [0]]) == main["FIT_AUTO"]([*column, [0]]) == "#VALUE!"
    assert "end in 0" in main["LOSS_EXPLAIN"]([["FIT_AUTO"]], [*column, [0]])
    assert main["TVAR"]([[live.MODEL]], [[0]]) == "#VALUE!"


def test_the_zip_holds_lossreg_and_its_plugins(run, tmp_path, monkeypatch):
    plugins = tmp_path / "plugins"
    for name, module in {"gandh": "lossreg_gandh", "fast": "lossreg_fast"}.items():
        (record := plugins / f"{module}-1.dist-info").mkdir(parents=True)
        (record / "METADATA").write_text(
            f"Name: lossreg-{name}\nVersion: 1\nRequires-Dist: lossreg\nRequires-Dist: six>1"
        )
        (record / "entry_points.txt").write_text(f"[lossreg]\n{name} = {module}\n")
    shutil.copy(live.ROOT / "plugins/lossreg-gandh/lossreg_gandh.py", plugins)
    (plugins / "lossreg_fast").mkdir()
    (plugins / "lossreg_fast/compiled.so").touch()
    monkeypatch.syspath_prepend(plugins)

    code, said = run("lite", "--output", "out")
    assert (code, "lossreg-fast is left out" in said) == (0, True)
    assert Path("out/requirements.txt").read_text().split() == ["numpy", "scipy", "pluggy", "six"]
    assert not any("fast" in name for name in parts(Path("out/lossreg.zip").read_bytes()))
    assert "--force" in run("lite", "--output", "out")[1]

    # Under -S the requirements can be imported, but an editable install of the checkout cannot.
    pasted = Path("out/main.py").read_text().replace("/data", (tmp_path / "out").as_posix())
    check = 'print(lite.__file__, LOSS_MEAN("exponential(scale=2)"), FIT_GANDH.__name__)'
    script = f"import sys; sys.path += {site.getsitepackages()!r}\n{pasted}\n{check}"
    source, mean, name = live.run(sys.executable, "-S", "-c", script).rsplit(maxsplit=2)
    assert ("lossreg.zip" in source, mean, name) == (True, "2.0", "FIT_GANDH")
