"""An ordinary user with an empty home, lossreg's wheel in an activated environment, and a real LibreOffice Calc."""

import json
import os
import shutil
import site
import subprocess
import sys
import tempfile
import zipfile
from contextlib import contextmanager
from pathlib import Path

from excel.live import build_wheel, needs, run

SYSTEM_PYTHON = "/usr/bin/python3"  # The one that has LibreOffice's module uno.
_NOBODY = 65534


class User:
    def __init__(self, folder: Path):
        self.home = folder / "home"
        self.home.mkdir()
        self.python = folder / "env/bin/python"
        self.packages = folder / "packages"
        variables = {
            # These choose the kernels of linear algebra, on which the last digits of a fitted model's text depend.
            **{name: value for name, value in os.environ.items() if name.startswith(("OPENBLAS_", "NPY_"))},
            "HOME": str(self.home),
            "PATH": f"{self.python.parent}:{os.environ['PATH']}",
            "LANG": "C.UTF-8",
            "OPENBLAS_NUM_THREADS": "1",
        }
        self.options = {"cwd": self.home, "env": variables}
        base = sys.executable
        if os.geteuid() == 0:
            os.chown(self.home, _NOBODY, _NOBODY)
            self.options |= {"user": _NOBODY, "group": _NOBODY, "extra_groups": []}
            # Root's own Python may lie where nobody else can run it. The system's is used if it is the same version.
            if run(SYSTEM_PYTHON, "-c", "import sys; print(sys.version_info[:2])").strip() == str(sys.version_info[:2]):
                base = SYSTEM_PYTHON
        run(base, "-m", "venv", "--without-pip", folder / "env")
        os.chown(next(folder.glob("env/lib/*/site-packages")), self.home.stat().st_uid, -1)
        with zipfile.ZipFile(build_wheel(folder)) as wheel:
            wheel.extractall(self.packages)
        # The wheel comes first, then the requirements from the environment that runs the tests.
        borrowed = next(folder.glob("env/lib/*/site-packages")) / "borrowed.pth"
        borrowed.write_text("\n".join([str(self.packages), *site.getsitepackages()]))
        self.driver = shutil.copy(Path(__file__).with_name("office_driver.py"), folder)

    def lossreg(self, *words):
        """The exit code and the words of a command."""
        command = [self.python, "-m", "lossreg", *words]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, **self.options)
        return done.returncode, " ".join((done.stdout + done.stderr).split())

    @contextmanager
    def calc(self):
        """A running Calc, as a function that takes the name of an action of office_driver.py and its arguments."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([SYSTEM_PYTHON, self.driver], **pipes, **self.options) as driver:

            def ask(*words):
                print(json.dumps(words), file=driver.stdin, flush=True)
                return json.loads(driver.stdout.readline())

            yield ask


@contextmanager
def ordinary_user():
    needs(sys.platform == "linux" and shutil.which("localc") and Path(SYSTEM_PYTHON).exists(), "LibreOffice on Linux")
    needs(subprocess.run([SYSTEM_PYTHON, "-c", "import uno"], capture_output=True).returncode == 0, "python3-uno")
    # pytest's own folders are closed to other users.
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        user = User(Path(folder))
        loading = subprocess.run(
            [shutil.which("env"), user.python, "-c", "import scipy"], capture_output=True, **user.options
        )
        needs(loading.returncode == 0, "a Python environment that an ordinary user can read")
        yield user
