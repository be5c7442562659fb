"""A wheel, an sdist and a git URL each install a lossreg that does the main job away from the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import openpyxl
import pytest

ROOT = Path(__file__).parents[1]
FRAUD = ROOT / "examples" / "external_fraud.csv"
PACKAGES = {
    "lossreg": "lossreg",
    "lossreg_families": "plugins/lossreg_families",
    "lossreg_excel": "excel/lossreg_excel",
}


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_in(folder):
    paths = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder) for path in paths}


def source(kind, folder):
    """What pip is asked to install."""
    if kind != "git":
        run(sys.executable, "-m", "hatchling", "build", "--target", kind, "--directory", folder, cwd=ROOT)
        return next(folder.iterdir())
    if not shutil.which("git"):
        pytest.skip("needs git")
    # A repository of the files as they are now, committed or not.
    git = ["git", f"--git-dir={folder}", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    run(*git, "init", "--bare")
    run(*git, f"--work-tree={ROOT}", "add", *PACKAGES.values(), "pyproject.toml", "README.md", "LICENSE", cwd=ROOT)
    run(*git, f"--work-tree={ROOT}", "commit", "--no-gpg-sign", "--no-verify", "--message", "test", cwd=ROOT)
    return f"git+{folder.as_uri()}"


@pytest.fixture(scope="module", params=["wheel", "sdist", "git"])
def installed(request, tmp_path_factory):
    """The folder into which pip has put lossreg alone, offline."""
    target = tmp_path_factory.mktemp("installed")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--no-cache-dir", "--no-compile"]
    wanted = source(request.param, tmp_path_factory.mktemp("source"))
    run(sys.executable, "-m", "pip", "install", *offline, "--target", target, wanted)
    return target


@pytest.fixture
def lossreg(installed, tmp_path):
    """The installed command. Under -S the dependencies can be imported, but an editable install of the checkout not."""
    path = os.pathsep.join([str(installed), *site.getsitepackages(), site.getusersitepackages()])
    (distribution,) = distributions(path=[str(installed)])
    entry = distribution.entry_points.select(group="console_scripts")["lossreg"]
    script = f"import sys, {entry.module} as module; sys.exit(module.{entry.attr}())"
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}}
    return lambda *words: run(sys.executable, "-S", "-c", script, *words, **options)


def test_what_is_shipped(installed):
    (distribution,) = distributions(path=[str(installed)])
    assert {path.name for path in installed.iterdir() if path.suffix != ".dist-info"} == {"bin", *PACKAGES}
    for name, folder in PACKAGES.items():
        assert files_in(installed / name) == files_in(ROOT / folder) > {Path("py.typed")}
    assert distribution.read_text("licenses/LICENSE") == (ROOT / "LICENSE").read_text()


def test_the_families_are_ranked(lossreg):
    fits = json.loads(lossreg("fit", FRAUD, "--json"))["fits"]
    ftg = next(fit for fit in fits if fit["family"] == "ftg")
    assert len(fits) > 10
    assert ftg["loglik"] == pytest.approx(-172.3692, abs=5e-5)
    assert (ftg["params"]["alpha"], ftg["params"]["sigma"]) == pytest.approx((-0.19648, 0.65137), abs=1e-5)


def test_a_workbook_is_recalculated(lossreg, tmp_path):
    book = openpyxl.Workbook()
    for loss in ["loss", *np.loadtxt(FRAUD, skiprows=1)]:
        book.active.append([loss])
    book.active["C1"] = "=TVAR(FIT_FTG(A2:A41), 0.999)"
    book.save(tmp_path / "in.xlsx")
    lossreg("calc", "in.xlsx", "--output", "out.xlsx", "--strict")
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx", data_only=True).active
    assert sheet["C1"].value == pytest.approx(5093.54, abs=0.005)


def test_a_model_needs_no_fitting_and_every_public_name_comes_when_asked_for():
    code = """
import sys, lossreg
lossreg.model("lognormal(9, 2)").tvar(0.99)
assert not {"lossreg._analyses", "lossreg._files", "lossreg._fitting"} & sys.modules.keys()
assert set(lossreg.__all__) <= set(dir(lossreg)) and not hasattr(lossreg, "fitt")
print(*(name for name in lossreg.__all__ if getattr(lossreg, name, None) is None))
"""
    assert run(sys.executable, "-c", code).split() == []
