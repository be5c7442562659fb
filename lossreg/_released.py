"""The module paths that released versions wrote into pickles.

A pickle names the private module in which a class or function was defined. When such a module moves, its old path is
added here, so that stored models, fits and results still load.
"""

import sys
from importlib import import_module

_MOVED = {
    "_bias_study": "_analyses.bias_study",
    "_bootstrap": "_fitting.bootstrap",
    "_building": "_models.building",
    "_capital": "_analyses.capital",
    "_declarations": "_plugins.declarations",
    "_fitting.observations": "_plugins.observations",
    "_gof": "_fitting.goodness",
}


def alias_moved_modules() -> None:
    """Make each old path import the module that now holds its names."""
    for old, new in _MOVED.items():
        sys.modules[f"lossreg.{old}"] = import_module(f"lossreg.{new}")
