import io
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import lossreg as lr
from cli.inputs import FRAUD, LOSSES, events, write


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
    text = run("fit FRAUD --family ftg,lomax --level 0.9 --level 0.99 --level 0.995 --level 0.999 --gof --details")
    assert all(figure in text for figure in ("-172.3692", "-0.19648", "0.14994", "5093.54", "Goodness of fit"))
    assert (
        lr.model(text.split("AIC: ftg")[1].split("40 losses")[0]) == lr.fit("ftg", np.loadtxt(FRAUD, skiprows=1)).model
    )


def test_options_reach_the_fit(run, monkeypatch):
    text = "x;d;cap;open;n\n1;2;;0;1\n5;2;;0;2\n9;1;;1;1\n30;1;20;0;1\n4;2;20;0;3\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    document = run("fit - --threshold d --limit cap --censored open --weights '#5' --family exponential --json")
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


def test_the_answer_comes_first_and_fits_a_screen(run):
    brief, full = run("fit FRAUD"), run("fit FRAUD --details")
    families = [fit["family"] for fit in run("fit FRAUD --json")["fits"]]
    assert brief.startswith(f"Best model by AIC: {families[0]}\n") and len(brief.splitlines()) <= 24
    assert families[-1] not in brief.split() and all(family in full.split() for family in families)


def test_zeros_are_counted_and_said_first(run):
    write("nil.csv", loss=[*LOSSES, 0, 0, 0])
    document = run("fit nil.csv --json")
    assert (document["n"], document["n_zeros"]) == (90, 3)
    text = run("fit nil.csv")
    assert text.startswith("Warnings\n- 3 losses of zero were set aside") and text.count("set aside") == 1


def test_losses_piled_under_a_limit_are_said_first(run):
    write("capped.csv", loss=np.minimum(LOSSES, 30))
    assert run("fit capped.csv --family gamma").startswith("Warnings")
    assert not run("fit capped.csv --family gamma --limit 30").startswith("Warnings")


def test_a_table_of_bands_gets_pearsons_test(run):
    write("two.csv", lower=[0, 1, 2], upper=[1, 2, "inf"], count=[50, 25, 25])
    command = "fit two.csv --column lower --upper upper --weights count --family exponential --gof"
    (fit,) = run(f"{command} --json")["fits"]
    assert fit["params"]["scale"] == pytest.approx(1 / math.log(2), rel=1e-6)
    assert (fit["gof"]["chi2"], fit["gof"]["chi2_df"]) == (pytest.approx(0, abs=1e-8), 1)
    assert "Pearson" in run(f"{command} --plot bands.png --report bands.xlsx")


def test_a_ceiling(run):
    below = LOSSES[LOSSES <= 60]
    document = run("fit plain.csv --ceiling 60 --family exponential --json")
    scale = optimize.brentq(lambda s: s - 60 / math.expm1(60 / s) - below.mean(), 1, 1e4)
    assert (document["n"], document["fits"][0]["params"]["scale"]) == (below.size, pytest.approx(scale, rel=1e-5))
    assert f"{90 - below.size} more are above the ceiling of 60" in run("fit plain.csv --ceiling 60 --family gamma")


def test_covariates_give_no_figure_for_an_unstated_risk(run):
    year, kind = np.arange(90) % 5 + 2000, np.arange(90) % 2
    write("risks.csv", year=year, kind=kind + 1, loss=LOSSES)
    command = "fit risks.csv --family lognormal --covariate year --factor kind"
    slopes = np.linalg.lstsq(np.c_[np.ones(90), year, kind], np.log(LOSSES))[0]
    (fit,) = run(f"{command} --json")["fits"]
    assert fit["coefficients"] == pytest.approx({"year": slopes[1], "kind[2]": slopes[2]}, rel=1e-4)
    assert (fit["model"], fit["risk"]) == (None, [])
    assert "--risk year=2004 --risk kind=2" in " ".join(run(f"{command} --plot a.png --report a.xlsx").split())
    (fit,) = run(f"{command} --risk Year=2005 --risk kind=2 --level 0.5 --json")["fits"]
    assert fit["risk"][0]["value_at_risk"] == pytest.approx(math.exp(slopes @ [1, 2005, 1]), rel=1e-4)
    assert "Add --risk kind=2" in run(f"{command} --risk year=2005", 1)


def test_exposure(run):
    write("counts.csv", claims=[0, 3, 1, 8], cars=[1, 2, 0.5, 4.5])
    (fit,) = run("fit counts.csv --column claims --exposure cars --family poisson --json")["fits"]
    assert fit["params"]["mu"] == pytest.approx(12 / 8)


def test_a_splice_is_one_family_though_it_has_commas(run):
    fits = run('fit plain.csv --family "splice(lognormal, exponential, at=40), gamma" --json')["fits"]
    (splice,) = (lr.model(fit["model"]) for fit in fits if fit["family"] != "gamma")
    assert splice.sf(40) == pytest.approx(np.mean(LOSSES > 40), rel=1e-5)
    assert splice.mean_excess(40) == pytest.approx(LOSSES[LOSSES > 40].mean() - 40, rel=1e-5)


def test_the_automatic_model(run):
    (fit,) = run("fit events.csv --threshold 10000 --family auto --json")["fits"]
    assert fit["model"] == str(lr.fit("auto", events()[2], threshold=10_000).model)
    assert "each candidate" in run("fit events.csv --threshold 10000 --family auto --details --gof --plot a.png")


def test_inflation_restates_the_threshold_with_the_loss(run):
    write("dated.csv", year=[2020, 2021], loss=[30, 50])
    (fit,) = run("fit dated.csv --date year --inflation 10% --threshold 10 --family exponential --json")["fits"]
    assert fit["params"]["scale"] == pytest.approx((20 * 1.1**1.5 + 40 * 1.1**0.5) / 2)


def test_thresholds(run):
    for row in run("thresholds plain.csv --json")["thresholds"]:
        excesses = LOSSES[row["threshold"] < LOSSES] - row["threshold"]
        assert (row["count"], row["mean_excess"]) == (excesses.size, pytest.approx(excesses.mean()))
    assert len(run("thresholds FRAUD --plot t.svg").splitlines()) <= 26
    assert "Shape of the tail" in Path("t.svg").read_text()


def test_fit_imports_nothing_that_it_does_not_use():
    heavy = {"matplotlib", "xlsxwriter", "openpyxl", "pandas", "tqdm", "scipy.stats", "lossreg._cli.capital"}
    code = f"import sys; from lossreg._cli import main; main(sys.argv[1:]); assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code, "fit", FRAUD, "--family", "lognormal"], check=True)


def test_profile_intervals_of_an_exponential_law(run):
    (fit,) = run("fit plain.csv --family exponential --level 0.99 --intervals 0.9 --json")["fits"]

    def drop(ratio):
        return 2 * 90 * (1 / ratio - 1 + math.log(ratio)) - stats.chi2.ppf(0.9, 1)

    ends = LOSSES.mean() * np.array([optimize.brentq(drop, 0.1, 1), optimize.brentq(drop, 1, 10)])
    got = [[row["low"], row["high"]] for row in fit["intervals"]]
    np.testing.assert_allclose(got, [ends, ends * math.log(100), ends * (math.log(100) + 1)], rtol=1e-4)
    assert "name a family" in " ".join(run("fit plain.csv --family auto --intervals").split())


def test_likelihood_ratios_of_a_covariate_and_of_a_nested_family(run):
    write("risks.csv", size=np.arange(90) % 7, loss=LOSSES)
    (fit,) = run("fit risks.csv --family lognormal --covariate size --likelihood-ratios --json")["fits"]
    explained = np.corrcoef(np.arange(90) % 7, np.log(LOSSES))[0, 1] ** 2
    assert fit["likelihood_ratios"][0]["statistic"] == pytest.approx(-90 * math.log(1 - explained), rel=1e-4)
    text = run("fit plain.csv --family gamma,exponential,lognormal --likelihood-ratios --intervals --report out.xlsx")
    gain = stats.gamma.logpdf(LOSSES, *stats.gamma.fit(LOSSES, floc=0)) - stats.expon.logpdf(LOSSES, 0, LOSSES.mean())
    assert ["exponential", "gamma", f"{2 * gain.sum():.2f}", "1"] in [line.split()[:4] for line in text.splitlines()]
    assert "special case" in run("fit plain.csv --family gamma --likelihood-ratios")


def test_a_threshold_that_seems_unstated_is_said_first(run):
    assert run("fit events.csv --family lognormal").startswith("Warnings\n- The losses begin abruptly at 10,0")
    assert not run("fit events.csv --family lognormal --threshold 10000").startswith("Warnings")
