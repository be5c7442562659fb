"""Everything public has a numpydoc docstring that names its parameters, and the examples in them are right."""

import doctest
import inspect
import re
import shutil
from functools import cached_property
from pathlib import Path

import numpy as np
import pytest

import lossreg as lr
import lossreg.frontend
import lossreg.plots


def public():
    """By name, each public function and class, and the methods and properties of those classes."""
    found = {}
    for module in (lr, lr.plots, lr.frontend):
        for name in module.__all__:
            thing = getattr(module, name)
            if not getattr(thing, "__module__", "").startswith("lossreg"):
                continue  # a type alias, or pluggy's marker
            found[f"{module.__name__}.{name}"] = thing
            for base in inspect.getmro(thing)[::-1] if inspect.isclass(thing) else ():
                for key, member in vars(base).items() if base.__module__.startswith("lossreg") else ():
                    if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, property | cached_property)):
                        found[f"{module.__name__}.{name}.{key}"] = member
    return found


PUBLIC = public()


def faults(thing):
    text = inspect.cleandoc(thing.__doc__ or "")
    if not text or (inspect.isclass(thing) and text.startswith(f"{thing.__name__}(")):
        yield "no docstring"
    elif inspect.isfunction(thing):
        signature = inspect.signature(thing)
        section = re.search(r"^Parameters\n-+\n(.*?)(?=^\w+\n---|\Z)", text, re.MULTILINE | re.DOTALL)
        described = re.findall(r"\w+", " ".join(re.findall(r"^\S[^:\n]*", section[1] if section else "", re.MULTILINE)))
        yield from (f"{name} is not described" for name in signature.parameters if name not in ["self", *described])
        if signature.return_annotation not in (None, "None") and not re.search(r"^(Returns|Yields)\n-", text, re.M):
            yield "no Returns section"


def test_every_public_object_is_documented():
    assert {name: found for name, thing in PUBLIC.items() if (found := list(faults(thing)))} == {}


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_the_examples_are_right(name, tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[1] / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"lr": lr, "np": np}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert runner.run(example).failed == 0
