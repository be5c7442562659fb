"""How large a file may be, and refusing a larger one before any work is done."""

import io
import os
import sys
import zipfile

from lossreg._errors import LossregError

MAX_FILE_BYTES = 2_000_000_000
MAX_UNPACKED_BYTES = 1_000_000_000
MAX_ROWS = 20_000_000
MAX_COLUMNS = 16_384
MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_CELLS = 50_000_000

# Real sheets pack about ten to one, since every cell carries its own address. Small files are not held to this.
_MAX_PACKING_RATIO = 200
_SMALL_BYTES = 50_000_000

OLE_SIGNATURE = b"\xd0\xcf\x11\xe0"


def read_file(path: str | os.PathLike[str]) -> bytes:
    """Read a file's content, unless it is over the limit.

    Parameters
    ----------
    path : str or path
        The file, or '-' for standard input.

    Returns
    -------
    bytes

    Raises
    ------
    LossregError
        If the file cannot be read, or is too large.
    """
    too_large = LossregError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6:,} MB.")
    content = io.BytesIO()
    try:
        if path != "-" and os.path.getsize(path) > MAX_FILE_BYTES:
            raise too_large
        file = sys.stdin.buffer if path == "-" else open(path, "rb")  # noqa: SIM115
        with file:
            if path != "-" and os.path.isfile(path):
                return file.read()
            while block := file.read(1 << 24):  # A pipe has no size to ask for.
                content.write(block)
                if content.tell() > MAX_FILE_BYTES:
                    raise too_large
    except OSError as error:
        raise LossregError(f"Cannot read {path}: {error.strerror or error}.") from error
    return content.getvalue()


def check_workbook(content: bytes, name: str = "The file") -> None:
    """Make sure that a file is an .xlsx or .xlsm package of a size that is safe to unpack.

    Parameters
    ----------
    content : bytes
        The file's content.
    name : str
        What a message calls the file.

    Raises
    ------
    LossregError
        If it is not.
    """
    if content.startswith(OLE_SIGNATURE):
        raise LossregError(f"{name} is an .xls workbook or has a password. Save it as .xlsx, without a password.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as package:
            parts = package.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise LossregError(f"{name} is not an .xlsx workbook, or it is damaged.") from error
    check_unpacked(sum(part.file_size for part in parts), len(content), name)
    if not any(part.filename.lower().endswith("workbook.xml") for part in parts):
        raise LossregError(f"{name} is an archive but not an .xlsx or .xlsm workbook. Save it as .xlsx or CSV.")


def unpacked_limit(packed: int) -> int:
    """How many bytes a file of this size may unpack to."""
    return min(MAX_UNPACKED_BYTES, max(_SMALL_BYTES, _MAX_PACKING_RATIO * packed))


def check_unpacked(unpacked: int, packed: int, name: str = "The file") -> None:
    """Refuse a file that unpacks to too many bytes."""
    if unpacked > (allowed := unpacked_limit(packed)):
        raise LossregError(
            f"{name} unpacks to {unpacked // 10**6:,} MB, over the limit of {allowed // 10**6:,} MB"
            " for a file of its size."
        )


def check_sheet(height: int, width: int) -> None:
    """Refuse a sheet with too many rows or cells."""
    if height > MAX_SHEET_ROWS or height * width > MAX_SHEET_CELLS:
        raise LossregError(f"The sheet is over the limit of {MAX_SHEET_ROWS:,} rows or {MAX_SHEET_CELLS:,} cells.")
