"""What a front end outside the core needs in order to behave like the `lossreg` command."""

from lossreg._files.dates import read_dates
from lossreg._files.limits import check_workbook, read_file
from lossreg._files.numbers import is_dash, read_number
from lossreg._files.save import check_target, save

__all__ = ["check_target", "check_workbook", "is_dash", "read_dates", "read_file", "read_number", "save"]
