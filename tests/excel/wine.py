"""A Windows machine under Wine: conda-forge's CPython, and the Windows wheels of all that lossreg needs."""

import os
import shutil
import subprocess
import sys
import zipfile
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from excel.live import build_wheel, run

PYTHON = r"C:\Python\python.exe"
_VERSION = "3.11"
# pip reads a wheel's markers for the platform that it runs on, so what only Windows needs is named.
_FOR_WINDOWS = ["pip", "pywin32", "colorama"]
# Wheels of thousands of plain files, which pip under Wine takes half a minute to unpack.
_UNPACKED = ("numpy", "scipy", "pip", "pywin32")


class Windows:
    def __init__(self, folder: Path):
        self.drive = folder / "prefix" / "drive_c"
        self.environment = {
            name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "PIP_", "VIRTUAL_ENV"))
        } | {
            "WINEPREFIX": str(folder / "prefix"),
            "WINEDEBUG": "-all",
            # Wine's own C library lacks the complex functions that numpy calls, so Microsoft's is used.
            "WINEDLLOVERRIDES": "winedbg.exe,mscoree,mshtml=d;ucrtbase=n,b",
            "LC_ALL": "C.UTF-8",
            "DISPLAY": "",
        }

    def path(self, windows_path: str) -> Path:
        return self.drive.joinpath(*PureWindowsPath(windows_path).parts[1:])

    def run(self, *words, code=0, variables=None, stdin=""):
        """What a Windows program prints. `variables` are set inside Wine, which overrides APPDATA and TMP outside."""
        if variables:
            script = (
                f"import os, subprocess, sys; os.environ.update({variables!a}); sys.exit(subprocess.call(sys.argv[1:]))"
            )
            words = (PYTHON, "-c", script, *words)
        done = subprocess.run(
            ["wine", *map(str, words)],
            env=self.environment,
            cwd=self.drive,
            input=stdin,
            capture_output=True,
            encoding="cp1252",
            errors="replace",
            timeout=300,
        )
        assert done.returncode == code, f"{words}\n{done.stdout}{done.stderr}"
        return done.stdout + done.stderr * bool(code)

    def pip_install(self, python, *words, **options):
        offline = ["--no-index", "--find-links", r"C:\wheels", "--no-compile", "--no-warn-script-location"]
        self.run(python, "-m", "pip", "--isolated", "install", "--quiet", *offline, *words, **options)

    @contextmanager
    def running(self):
        """Keep Wine's services and desktop up. Started by a command, they would hold its pipes open for ever."""
        script = "import ctypes; ctypes.windll.user32.GetDesktopWindow(); print('up', flush=True); input()"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        with subprocess.Popen(["wine", PYTHON, "-c", script], env=self.environment, **pipes) as keeper:
            assert keeper.stdout.readline().strip() == b"up"
            yield

    def start(self, *words):
        quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
        return subprocess.Popen(words, env=self.environment, **quiet)

    def shut_down(self):
        """End the programs of this prefix, and of no other."""
        self.start("wineserver", "--kill").wait(60)
        self.start("wineserver", "--wait").wait(60)


@contextmanager
def windows(folder: Path):
    """A running Windows whose C:\\Python has lossreg's requirements but xlwings. The wheels are in C:\\wheels."""
    machine = Windows(folder)
    try:
        first_boot = machine.start("wine", "wineboot", "--init")
        _download(folder)
        assert first_boot.wait(300) == 0
        assert machine.start("wine", "winecfg", "-v", "win10").wait(120) == 0
        machine.shut_down()  # COM works only after a clean boot.
        _furnish(machine, folder)
        with machine.running():
            machine.pip_install(PYTHON, "--no-deps", *_others(machine))
            yield machine
    finally:
        machine.shut_down()
        shutil.rmtree(folder, ignore_errors=True)  # It holds about a gigabyte.


def _download(folder):
    conda = ["--yes", "--quiet", "--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    run("micromamba", "create", *conda, "--prefix", folder / "Python", f"python={_VERSION}")
    shutil.rmtree(folder / "Python" / "lib", ignore_errors=True)  # Linux's layout of pip, which would hide Lib.
    platform = ["--platform", "win_amd64", "--python-version", _VERSION, "--only-binary", ":all:"]
    wheels = folder / "wheels"
    run(sys.executable, "-m", "pip", "download", *platform, "--dest", wheels, build_wheel(wheels), *_FOR_WINDOWS)


def _furnish(machine, folder):
    for name in ("Python", "wheels"):
        (folder / name).rename(machine.drive / name)
    for name in _UNPACKED:
        with zipfile.ZipFile(next(machine.drive.glob(f"wheels/{name}-*.whl"))) as wheel:
            wheel.extractall(machine.drive / "Python/Lib/site-packages")
    # Wheels built with Rust call ProcessPrng, which Wine 8 lacks. This library forwards it to an older function.
    library = machine.drive / "windows/system32/bcryptprimitives.dll"
    if not library.exists():
        exports = folder / "exports.def"
        exports.write_text(f"LIBRARY {library.name}\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
        run("ld", "-m", "i386pep", "--shared", "--entry", "0", "-o", library, exports)


def _others(machine):
    names = [wheel.name.partition("-")[0] for wheel in machine.drive.glob("wheels/*.whl")]
    return [name for name in names if name not in (*_UNPACKED, "lossreg", "xlwings")]
