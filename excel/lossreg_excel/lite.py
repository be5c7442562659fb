"""The worksheet functions as custom functions of xlwings Lite, for Excel on the Mac and the web.

Lite finds them here when lossreg's wheel is in a workbook's requirements. Otherwise the workbook calls `add_to`.
"""

from functools import partial
from typing import Any

import xlwings

from lossreg_excel._functions import functions
from lossreg_excel._hosts.lite import zeros
from lossreg_excel._hosts.xlwings_functions import described

__all__ = ["add_to", *functions()]


def add_to(namespace: dict[str, Any]) -> None:
    """Define every worksheet function in a module, as if it had been written there under `@func`.

    Parameters
    ----------
    namespace : dict
        The module's `globals()`.
    """
    table = functions()
    for name, function in table.items():
        namespace[name] = xlwings.func(described(function, partial(zeros.call, table, name), namespace["__name__"]))


add_to(globals())
