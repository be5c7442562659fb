import json
import shlex
import shutil
from pathlib import Path

import pytest

from cli.inputs import CELLS, EXAMPLES, FRAUD, LOSSES, write
from lossreg import _cli


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    for name in ("events.csv", "bands.csv"):
        shutil.copy(EXAMPLES / name, name)
    write("plain.csv", loss=LOSSES)
    rows = [f"{CELLS[i % 3]},{loss}" for i, loss in enumerate(LOSSES)]
    Path("cells.csv").write_text("\n".join(["cell,loss", *rows, "Lonely,7", f"Total,{LOSSES.sum() + 7}"]))


@pytest.fixture
def run(capsys):
    def run(command, code=0):
        """The command's output, or its message if it should fail."""
        words = [FRAUD if word == "FRAUD" else word for word in shlex.split(command)]
        assert _cli.main(words) == code, capsys.readouterr().err
        out, err = capsys.readouterr()
        if code:
            assert err.count("\n") == 1
            return err
        assert not err
        if "--json" in words:
            return json.loads(out, parse_constant=pytest.fail)
        assert max(map(len, out.splitlines())) <= 80
        return out

    return run
