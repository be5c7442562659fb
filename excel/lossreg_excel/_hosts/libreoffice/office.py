"""The LibreOffice on this machine, driven through its own programs, soffice and unopkg."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from lossreg import LossregError
from lossreg_excel._hosts.libreoffice import environment, oxt

# The first start of a profile takes several seconds, and longer under a virus scanner.
_SECONDS = 180

NEEDS_PYTHON = "LibreOffice needs its Python support: on Linux, the package python3-uno or libreoffice-pyuno."


class Office:
    """One installation, and either its extensions for this user or those shared by all users."""

    def __init__(self, folder: str | None = None, *, shared: bool = False) -> None:
        candidates = _within(Path(folder)) if folder else _usual_folders()
        found = next((each for each in candidates if _program(each, "unopkg")), None)
        if found is None:
            where = f"in {folder}" if folder else "on this machine"
            raise LossregError(f"LibreOffice was not found {where}. Install it, or give its folder with --office.")
        self.folder = found
        self._scope = ["--shared"] * shared
        if not shared and sys.platform != "win32" and os.geteuid() == 0:
            raise LossregError(
                "LibreOffice keeps no extensions for root. Run this as the user who will open Calc, or add --shared"
                " for all users."
            )

    def install(self, python: str) -> None:
        with tempfile.TemporaryDirectory() as folder:
            extension = Path(folder, "lossreg.oxt")
            extension.write_bytes(oxt.build(python))
            environment.guard(self.folder)
            if not self._scope:
                # The first start of a profile discards the extensions that were added before it.
                self._run("soffice", "--headless", "--terminate_after_init")
            self._run("unopkg", "add", "--force", *self._scope, str(extension))

    def uninstall(self) -> bool:
        """Remove the extension, and say whether it was there."""
        if self.listing() is None:
            return False
        self._run("unopkg", "remove", *self._scope, oxt.IDENTIFIER)
        environment.unguard()
        return True

    def listing(self) -> str | None:
        """What unopkg says of the extension, or None if it is not installed."""
        entries = re.split(r"(?m)^(?=Identifier: )", self._run("unopkg", "list", *self._scope))
        return next((entry for entry in entries if entry.startswith(f"Identifier: {oxt.IDENTIFIER}")), None)

    def as_csv(self, document: Path) -> str:
        """The first sheet as Calc shows it. The text is empty if Calc cannot open the document."""
        commas_in_utf8 = "csv:Text - txt - csv (StarCalc):44,34,76"
        self._run(
            "soffice", "--headless", "--convert-to", commas_in_utf8, "--outdir", str(document.parent), str(document)
        )
        saved = document.with_suffix(".csv")
        return saved.read_text("utf-8") if saved.exists() else ""

    def _run(self, name: str, *arguments: str) -> str:
        command = [str(_program(self.folder, name) or self.folder / name), *arguments]
        try:
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_SECONDS)
        except (OSError, subprocess.TimeoutExpired) as error:
            raise LossregError(f"LibreOffice's {name} did not run: {error}") from error
        if done.returncode:
            said = " ".join(_text(done.stderr or done.stdout).split())
            remedy = NEEDS_PYTHON if "loader.Python" in said else "Close LibreOffice, and try again."
            raise LossregError(f"LibreOffice's {name} failed. {remedy} It said: {said}")
        return _text(done.stdout)


def _text(output: bytes) -> str:
    """On Windows, unopkg may write UTF-16."""
    return output.decode("utf-16-le" if b"\0" in output else "utf-8", errors="replace")


def _program(folder: Path, name: str) -> Path | None:
    """On Windows the .com is the one that waits and prints."""
    return next(filter(Path.is_file, (folder / f"{name}{suffix}" for suffix in (".com", ".exe", ""))), None)


def _within(folder: Path) -> list[Path]:
    return [folder, folder / "program", folder / "Contents" / "MacOS"]


def _usual_folders() -> Iterator[Path]:
    """The folders that may hold LibreOffice's programs, on Linux, macOS or Windows."""
    for name in ("soffice", "libreoffice"):
        if found := shutil.which(name):
            yield Path(found).resolve().parent
    roots = [Path("/Applications/LibreOffice.app"), Path.home() / "Applications/LibreOffice.app"]
    roots += sorted(Path("/opt").glob("libreoffice*"), reverse=True)
    roots += [
        Path(os.environ[name], "LibreOffice") for name in ("PROGRAMFILES", "PROGRAMFILES(X86)") if name in os.environ
    ]
    for root in roots:
        yield from _within(root)
