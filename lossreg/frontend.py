"""What a front end outside the core needs in order to behave like the `lossreg` command."""

from lossreg._files.limits import check_workbook, read_file
from lossreg._files.numbers import read_number
from lossreg._files.save import check_target, save

__all__ = ["check_target", "check_workbook", "read_file", "read_number", "save"]
