"""The worksheet functions as xlwings UDFs, one for each name in `__all__`.

The add-in calls them, and xlwings' Import Functions finds them here. An error is returned as its text, such as
"#NUM!", which the add-in turns into the real error.
"""

import xlwings as _xw

from lossreg_excel._functions import functions as _functions
from lossreg_excel._hosts.xlwings_functions import described as _described

_UDFS = {
    name: _xw.func(category="lossreg", call_in_wizard=False)(_described(function, function, __name__))
    for name, function in _functions().items()
}
globals().update(_UDFS)
__all__ = list(_UDFS)
