"""The bootstrap, and the executors that run it."""

import math
import operator
import os
import runpy
import signal
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import lossreg as lr
from lossreg._common.parallel import open_executor, run

EXAMPLES = Path(__file__).parents[1] / "examples"
LOSSES = lr.model("exponential", scale=10).rvs(50, seed=0)
FIT = lr.fit("exponential", LOSSES)
AIC = operator.attrgetter("aic")  # importable by a worker, as a function of this module is not


def scale(fit):
    return fit.params["scale"]


def test_resampling_gives_the_standard_error_of_a_mean():
    result = lr.bootstrap(FIT, scale, replicates=400)
    assert result.values.std() == pytest.approx(LOSSES.std() / math.sqrt(50), rel=0.12)
    assert result.interval(0.9) == pytest.approx(np.quantile(result.values, [0.05, 0.95]))
    assert result.n_failed == 0


def test_parametric_replicates_follow_the_exact_law_of_the_estimate():
    values = lr.bootstrap(FIT, scale, replicates=400, parametric=True).values
    assert stats.kstest(values, stats.gamma(50, scale=scale(FIT) / 50).cdf).pvalue > 0.01


def test_a_loss_keeps_its_threshold_limit_and_weight():
    fit = lr.fit("exponential", [2, 5, 9, 20], threshold=[1, 2, 3, 4], limit=[50, 60, 70, 15], weights=[9, 8, 7, 6])
    rows = {(2, 1, 50, False), (5, 2, 60, False), (9, 3, 70, False), (15, 4, 15, True)}

    def check(replicate):
        sample = replicate.sample
        return set(
            zip(sample.values, sample.thresholds, sample.limits, sample.censored, strict=True)
        ) <= rows, replicate.n

    assert lr.bootstrap(fit, check, replicates=20).values.tolist() == [[True, 30]] * 20


def test_replicates_with_no_estimate_are_counted_and_reported():
    """The truncated lognormal has an estimate exactly when the logs' variance is below their squared mean."""
    losses = np.exp(stats.gamma.ppf((np.arange(40) + 0.5) / 40, 1.1))
    result = lr.bootstrap(lr.fit("tlognormal", losses, threshold=1), AIC, replicates=60)
    # A family that always has an estimate shows the samples that the same seed draws.
    logs = lr.bootstrap(lr.fit("exponential", losses), lambda fit: np.log(fit.sample.values), replicates=60).values
    assert result.indices.tolist() == np.flatnonzero(logs.var(axis=1) < logs.mean(axis=1) ** 2).tolist()
    assert 0 < result.n_failed == 60 - len(result.values) == result.failures["no maximum-likelihood estimate"]
    assert f"{result.n_failed} of 60 replicates failed" in repr(result)


def test_infinite_and_missing_values_make_no_nan():
    result = lr.bootstrap(FIT, lambda fit: math.inf if scale(fit) > scale(FIT) else 1.0, replicates=20)
    assert result.interval(0.9) == (1, math.inf)
    nothing = lr.bootstrap(FIT, lambda fit: math.nan, replicates=3)
    with pytest.raises(lr.LossregError, match="3 of 3 replicates failed"):
        nothing.interval()


def test_a_mistake_in_the_statistic_is_not_taken_for_a_failed_replicate():
    with pytest.raises(lr.LossregError, match="level=2"):
        lr.bootstrap(FIT, lambda fit: lr.capital(fit, 1, level=2).value_at_risk, replicates=3)


def test_the_seed_alone_decides_the_values():
    alone, finished = lr.bootstrap(FIT, AIC, replicates=200, seed=5).values, []
    with ThreadPoolExecutor(3) as threads, open_executor(workers=2) as processes:
        for executor in (processes, threads):
            result = lr.bootstrap(FIT, AIC, replicates=200, seed=5, executor=executor, progress=finished.append)
            assert np.array_equal(result.values, alone)
        with pytest.raises(lr.LossregError, match="top level of a module"):
            lr.bootstrap(FIT, lambda fit: 1, executor=processes)
    assert sum(finished) == 400
    assert np.array_equal(lr.bootstrap(FIT, AIC, replicates=7, seed=5).values, alone[:7])
    assert not np.array_equal(lr.bootstrap(FIT, AIC, replicates=7, seed=6).values, alone[:7])


def test_a_dask_cluster_gives_the_same_values():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, open_executor(cluster.scheduler_address) as executor:
        values = lr.bootstrap(FIT, AIC, replicates=150, executor=executor).values
    assert np.array_equal(values, lr.bootstrap(FIT, AIC, replicates=150).values)


def test_an_interrupt_cancels_the_rest_and_leaves_the_executor_usable():
    started = []

    def interrupt(finished):
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as executor:
        with pytest.raises(KeyboardInterrupt):
            lr.bootstrap(FIT, lambda fit: started.append(fit) or 1, 100_000, executor=executor, progress=interrupt)
        assert executor.submit(len, started).result() < 4000


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_worker_drops_its_work_on_an_interrupt_and_takes_no_more():
    with open_executor(workers=1) as executor:
        for task, item in ((signal.raise_signal, signal.SIGINT), (abs, 1)):
            with pytest.raises(KeyboardInterrupt):
                run(task, [item], executor)


def test_a_worker_that_dies_is_reported():
    with open_executor(workers=1) as executor, pytest.raises(lr.LossregError, match="worker died"):
        run(os._exit, [1], executor)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"replicates": 0}, "replicates"),
        ({"seed": -1}, "seed"),
        ({"executor": 4}, "Executor"),
        ({"statistic": 3}, "function"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(lr.LossregError, match=message):
        lr.bootstrap(FIT, **({"statistic": AIC} | options))


def test_capital_is_stable_under_ftg_and_wild_under_lomax(capsys):
    runpy.run_path(EXAMPLES / "capital_stability.py")["main"](30)
    rows = [line.replace(",", "").split() for line in capsys.readouterr().out.splitlines()[2:13]]
    lomax, ftg = np.array([[row[3], row[7]] for row in rows], dtype=float).T
    assert (lomax[-1], ftg[-1]) == pytest.approx((5.6e9, 10812), rel=1e-3)
    assert ftg.max() / ftg.min() < 10 < 1000 < lomax.max() / lomax.min()
