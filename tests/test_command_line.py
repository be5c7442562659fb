import io
import json
import os
import re
import select
import signal
import subprocess
import sys
from importlib.metadata import EntryPoint
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

import lossreg as lr
from lossreg import _cli

FRAUD = str(Path(__file__).parents[1] / "examples" / "external_fraud.csv")
LOSSES = np.random.default_rng(0).lognormal(3, 1, 90).round(2)
CELLS = ["=1+1", "Damage to physical assets and other causes", "<r>&</r>"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    rows = [f"{CELLS[i % 3]},{loss}" for i, loss in enumerate(LOSSES)]
    Path("cells.csv").write_text("\n".join(["cell,loss", *rows, "Lonely,7", f"Total,{LOSSES.sum() + 7}"]))


@pytest.fixture
def run(capsys):
    def run(command, code=0):
        """The command's output, or its message if it should fail."""
        words = [FRAUD if word == "FRAUD" else word for word in command.split()]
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


def test_the_main_job(run):
    document = run("fit FRAUD --json")
    assert (document["n"], document["n_excluded"], document["notes"]) == (40, 0, [])
    fits = {fit["family"]: fit for fit in document["fits"]}
    assert [fit["aic"] for fit in fits.values()] == sorted(fit["aic"] for fit in fits.values())
    ftg = fits["ftg"]  # The figures are those of the full-tails gamma paper, recomputed.
    assert (ftg["params"]["alpha"], ftg["params"]["sigma"]) == pytest.approx((-0.19648, 0.65137), abs=1e-5)
    assert (ftg["loglik"], ftg["stderr"]["alpha"]) == pytest.approx((-172.3692, 0.14994), abs=1e-4)
    assert ftg["risk"][1] == pytest.approx({"level": 0.999, "value_at_risk": 3931.305, "tvar": 5093.536})
    assert fits["gpd"]["risk"][0]["tvar"] == "inf"
    assert (
        run(f"risk {ftg['model'].replace(' ', '')} --level 99.9% --json")["risk"][0]["tvar"] == ftg["risk"][1]["tvar"]
    )


def test_text_shows_the_figures_and_a_model_that_reads_back(run):
    text = run("fit FRAUD --family ftg --family lomax --level 0.9 --level 0.99 --level 0.995 --level 0.999 --gof")
    assert all(figure in text for figure in ("-172.3692", "-0.19648", "0.14994", "5093.54", "Goodness of fit"))
    assert lr.model(text.split("Best model")[1]) == lr.fit("ftg", np.loadtxt(FRAUD, skiprows=1)).model


def test_options_reach_the_fit(run, monkeypatch):
    text = "x;d;cap;open;n\n1;2;;0;1\n5;2;;0;2\n9;1;;1;1\n30;1;20;0;1\n4;2;20;0;3\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    document = run("fit - --threshold d --limit cap --censored open --weights #5 --family exponential --json")
    assert [document[name] for name in ("n", "n_excluded", "n_censored")] == [7, 1, 2]
    assert document["fits"][0]["params"]["scale"] == pytest.approx((2 * 3 + 8 + 19 + 3 * 2) / 5)

    fit = run("fit FRAUD --family lognormal --threshold 1 --approach shift --fix sigma=2 --json")["fits"][0]
    losses = np.loadtxt(FRAUD, skiprows=1)
    assert fit["params"] == pytest.approx({"mu": np.log(losses[losses > 1] - 1).mean(), "sigma": 2})
    assert fit["stderr"]["sigma"] is None


def test_the_threshold_is_shown_as_it_was_read(run):
    assert "none is below the threshold of 0.01." in run("fit FRAUD --family gpd --threshold 0.01 --limit inf")
    assert "38 more are below the threshold of 600 " in run("fit FRAUD --family exponential --threshold 600")
    assert "threshold of 1.5 " in run("fit FRAUD --family gpd --threshold 1.500 --decimal point")


def test_rows_left_out_are_mentioned_in_text_and_json(run):
    assert "Left out row 93 (a total)" in run("fit cells.csv --family gamma")
    assert run("fit cells.csv --family gamma --json")["left_out"] == [{"row": 93, "reason": "a total"}]


def test_a_family_with_no_maximum_is_listed(run):
    Path("wild.csv").write_text("loss\n1.01\n1.02\n1.05\n1.1\n1.2\n900\n")
    fits = run("fit wild.csv --threshold 1 --family tlognormal --family pareto --json")["fits"]
    assert [(fit["status"], fit["model"] is None) for fit in fits] == [("ok", False), ("no_mle", True)]
    assert "No family could be fitted" in run("fit wild.csv --threshold 1 --family tlognormal", 1)


@pytest.mark.parametrize(
    ("command", "code", "message"),
    [
        ("fti", 2, "Did you mean 'fit'"),
        ("fit", 2, "required: FILE"),
        ("fit FRAUD --famly ftg", 2, "--famly.*lossreg fit --help"),
        ("fit FRAUD --family lognromal", 1, "Did you mean 'lognormal'"),
        ("fit FRAUD --column los", 1, "Did you mean 'loss'"),
        ("fit FRAUD --level 99", 2, "0 < level < 1"),
        ("fit FRAUD --threshold 1,000", 1, "could mean 1000 or 1"),
        ("fit FRAUD --threshold 10.000", 1, "could mean 10000 or 10"),
        ("fit FRAUD --threshold 1e9", 1, "below their threshold"),
        ("fit FRAUD --fix sigma", 2, "NAME=VALUE"),
        ("fit FRAUD --family gamma --fix nu=1", 1, "'nu'"),
        ("fit FRAUD --family poisson", 1, "in row 2"),
        ("fit FRAUD --encoding nonsense", 1, "no encoding"),
        ("fit FRAUD --report cells.csv", 1, r"ends in \.xlsx"),
        ("fit FRAUD --report nowhere/out.xlsx", 1, "does not exist"),
        ("fit missing.csv --json", 1, "Cannot read missing.csv"),
        ("fit .", 1, "Cannot read"),
        ("capital FRAUD", 1, "--years"),
        ("capital FRAUD --years 0", 2, "0 < years"),
        ("capital FRAUD --years 1 --bootstrap 1e9", 2, "replicates <= 1e\\+06"),
        ("capital FRAUD --years 1 --family gpd --threshold 1 --below-threshold", 1, "approach"),
        ("risk lognromal(mu=0,sigma=1)", 1, "Did you mean 'lognormal'"),
        ("risk lognormal(mu=0,sigma=-1)", 1, "sigma=-1"),
    ],
)
def test_a_mistake_gets_one_message(run, command, code, message):
    assert re.search(message, run(command, code))


@pytest.mark.parametrize("command", ["", "fit", "capital", "risk"])
def test_help_has_an_example(run, command):
    assert f"\n  lossreg {command}" in run(f"{command} --help").split("examples:")[1]


def test_outside_commands_load_apart(monkeypatch, capsys):
    Path("greeter.py").write_text("def add(parsers):\n    parsers.add_parser('greet').set_defaults(run=lambda _: 7)\n")
    monkeypatch.syspath_prepend(os.getcwd())
    entries = [EntryPoint(name, f"{name}:add", "lossreg.commands") for name in ("no_such_module", "greeter")]
    monkeypatch.setattr(_cli, "entry_points", lambda group: entries)
    assert _cli.main(["greet"]) == 7
    assert "no_such_module:add could not be loaded" in capsys.readouterr().err


def test_risk(run):
    document = run("risk exponential(scale=2) --level 0.9 --json")
    var = -2 * np.log(0.1)
    want = {"level": 0.9, "value_at_risk": var, "tvar": var + 2, "tce": var + 2, "tail_variance": 4}
    assert document["risk"] == [pytest.approx(want)]
    assert (document["mean"], document["tail"]) == (2, {"kind": "exponential", "index": "inf"})
    assert "Mean inf" in run("risk pareto(shape=0.5,scale=1)")


def test_capital_of_the_paper(run):
    document = run("capital FRAUD --years 2 --family ftg --json")
    assert document["cells"][0]["value_at_risk"] == document["total"]["value_at_risk"] == pytest.approx(10812.06)


def test_the_model_and_the_rate_of_a_cell_give_its_capital(run):
    (cell,) = run("capital FRAUD --years 2 --family tlognormal --threshold 1 --below-threshold --json")["cells"]
    assert cell["model"].startswith("lognormal(")
    assert lr.Capital(cell["model"], cell["rate"]).value_at_risk == pytest.approx(cell["value_at_risk"])


def test_the_command_says_when_it_adds_hidden_losses(run):
    Path("losses.csv").write_text("loss,deductible\n2,1\n3,1\n7,4\n")
    (cell,) = run("capital losses.csv --threshold deductible --family exponential --years 1 --json")["cells"]
    assert cell["rate"] == pytest.approx(2 + np.exp(3 / 2))  # the mean excess over the deductibles is 2
    assert "thresholds differ" in cell["message"]


def test_cells_are_fitted_apart_and_one_may_fail(run):
    command = "capital cells.csv --years 3 --by cell --family gamma --level 0.99 --jobs 1"
    document = run(f"{command} --json")
    *cells, lonely = document["cells"]
    assert (lonely["cell"], lonely["status"], lonely["value_at_risk"]) == ("Lonely", "failed", None)
    for i, cell in enumerate(cells):
        shape, _, scale = stats.gamma.fit(LOSSES[i::3], floc=0)
        counts = np.arange(1, 80)
        tail = stats.poisson.pmf(counts, 10) @ stats.gamma.sf(cell["value_at_risk"], counts * shape, scale=scale)
        assert (cell["cell"], tail) == (CELLS[i], pytest.approx(0.01, rel=1e-4))
    assert document["total"]["value_at_risk"] == sum(cell["value_at_risk"] for cell in cells)
    assert not document["total"]["complete"]
    text = run(command)
    assert "sum of 3 of 4" in text and "Lonely failed" in text


BOOTSTRAP = "capital cells.csv --years 3 --by cell --family lognormal --bootstrap 8 --json"


def test_a_seed_gives_the_same_result_wherever_it_runs(run):
    from distributed import LocalCluster

    here = run(f"{BOOTSTRAP} --seed 1 --jobs 1")
    low, high = here["total"]["interval"]
    assert low < here["total"]["value_at_risk"] < high
    assert run(f"{BOOTSTRAP} --seed 2 --jobs 1")["total"] != here["total"]
    assert run(f"{BOOTSTRAP} --seed 1 --jobs 2") == here
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as cluster:
        assert run(f"{BOOTSTRAP} --seed 1 --scheduler {cluster.scheduler_address}") == here
        assert cluster.scheduler.n_tasks >= 4 + 3 * 8


def test_a_cells_interval_does_not_depend_on_the_others(run):
    together = run(f"{BOOTSTRAP} --jobs 1")["cells"][2]
    Path("cells.csv").write_text("cell,loss\n" + "".join(f"{CELLS[2]},{loss}\n" for loss in LOSSES[2::3]))
    assert run(f"{BOOTSTRAP} --jobs 1")["cells"] == [together]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal and process groups")
def test_progress_on_a_terminal_and_a_clean_interrupt():
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    options = ["--years", "2", "--family", "ftg", "--bootstrap", "100000", "--jobs", "2", "--report", "out.xlsx"]
    command = [sys.executable, "-m", "lossreg", "capital", FRAUD, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, start_new_session=True) as process:

        def read_until(text):
            shown = b""
            while text not in shown:
                assert select.select([screen], [], [], 120)[0], shown
                shown += os.read(screen, 4096)
            return shown

        try:
            read_until(b"/100000")
        finally:
            os.killpg(process.pid, signal.SIGINT)
        assert b"Traceback" not in read_until(b"Interrupted")
        assert (process.stdout.read(), process.wait()) == (b"", 130)  # The pipe closes only when the workers have gone.
    assert not Path("out.xlsx").exists()


def sheet_rows(name, path="out.xlsx"):
    return list(openpyxl.load_workbook(path)[name].values)


def test_report_of_a_fit(run):
    command = "fit cells.csv --threshold 10 --limit 100 --family lognormal --family gpd --report out.xlsx"
    best = run(f"{command} --json")["fits"][0]
    used, left_out = sheet_rows("Data")[1:], sheet_rows("Left out")[1:]
    assert [row[1] for row in used] == LOSSES[LOSSES >= 10].tolist()
    assert [row[4] for row in used] == (LOSSES[LOSSES >= 10] >= 100).tolist()
    assert sorted(row[0] for row in used + left_out) == list(range(2, 94))
    assert {row[1] for row in left_out} == {"below the threshold", "a total"}
    assert sheet_rows("Ranking")[2][:3] == (best["family"], "ok", pytest.approx(best["loglik"]))
    name = next(iter(best["params"]))
    assert sheet_rows("Parameters")[2][1:] == (name, *map(pytest.approx, (best["params"][name], best["stderr"][name])))
    assert sheet_rows("Risk measures")[2][4] == pytest.approx(best["risk"][1]["tvar"])
    summary = dict(sheet_rows("Summary"))
    assert (summary["Command"], summary["--limit"]) == (f"lossreg {command} --json", "100")
    assert lr.__version__ in summary["Version"]
    assert len(openpyxl.load_workbook("out.xlsx")["Charts"]._charts) == 2


def test_report_of_capital_keeps_text_as_text(run):
    document = run("capital cells.csv --years 3 --by cell --family gamma --jobs 1 --report out.xlsx --json")
    book = openpyxl.load_workbook("out.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" for cell in cells)
    assert {cell.value.strip() for cell in book["Data"]["G"][1:]} == set(CELLS)
    assert ("sum of 3 of 4", pytest.approx(document["total"]["value_at_risk"])) in [
        r[:2] for r in sheet_rows("Capital")
    ]
    assert (92, "no family was fitted", "7") in sheet_rows("Left out")
    assert len(book["Charts"]._charts) == 6


def test_outputs_never_replace_a_file_unasked(run):
    command = "fit FRAUD --family gamma --report out.xlsx --plot out.png"
    Path("out.png").write_text("mine")
    assert "--force" in run(command, 1)
    assert Path("out.png").read_text() == "mine" and not Path("out.xlsx").exists()
    run(f"{command} --force")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert "would replace" in run("fit out.xlsx --report out.xlsx --force", 1)
    again = run("fit out.xlsx --sheet data --column loss --limit limit --family gamma --json")
    assert again["fits"] == run("fit FRAUD --family gamma --json")["fits"]
