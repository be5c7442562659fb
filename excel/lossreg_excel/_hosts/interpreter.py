"""The one Python that an add-in starts. Its path is fixed when the add-in is built."""

from pathlib import PurePosixPath, PureWindowsPath

from lossreg import LossregError

# These keep PYTHONPATH and the current folder, which may be a document's, off Python's path.
OPTIONS = ("-E", "-P")


def check_interpreter(python: str) -> None:
    if not (PureWindowsPath(python).is_absolute() or PurePosixPath(python).is_absolute()):
        raise LossregError(
            f"The interpreter needs a full path, so that no folder can choose it: {python!r} is not one."
        )
    if not python.isprintable():
        raise LossregError(f"The add-in cannot start {python!r}: the path holds a control character.")
