"""Ranking families, fitting a mixture, and the slowest profile interval. Errors are in log-likelihood."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import surpyval
from fits import Losses, crack_loglik, draw, simplex
from race import Entrant, Race
from scipy import special, stats

import lossreg as lr

_TWO = (8.0, 0.8, 11.0, 1.2, 0.2)  # mu and sigma of each lognormal, and the weight of the second
_STUDENT = (2.5, 10.0, 0.5, 6.0)
_LEVEL = 0.999

_ONE_LOGNORMAL = Entrant(lambda case: surpyval.LogNormal.fit(case.x, tl=case.threshold))


def _thresholds_per_loss(rng: np.random.Generator) -> Losses:
    case, below = draw("lognormal", 2_000)(rng), rng.uniform(0, 0.5, 2_000)
    law = stats.lognorm(case.truth[1], scale=np.exp(case.truth[0]))
    return replace(case, x=law.ppf(rng.uniform(below, 1)), threshold=law.ppf(below))


def _shortfall_in_ranking(case: Losses, rows: lr.Comparison) -> float:
    """That of the family which made the losses, and how far each reported log-likelihood is from its model's own."""
    fits = [row for row in rows if isinstance(row, lr.Fit)]
    own = [fit.model.logpdf(case.x).sum() - fit.model.logsf(case.threshold).sum() - fit.loglik for fit in fits]
    return max(case.best - (rows["tlognormal"].loglik or -np.inf), *np.abs(own))


def _two_lognormals(rng: np.random.Generator) -> np.ndarray:
    second = rng.random(10_000) < _TWO[4]
    return np.exp(rng.normal(np.where(second, _TWO[2], _TWO[0]), np.where(second, _TWO[3], _TWO[1])))


def _mixture_shortfall(x: np.ndarray, params: Sequence[float]) -> float:
    def loglik(params: Sequence[float]) -> float:
        first, second = stats.norm.pdf(np.log(x), *params[:2]), stats.norm.pdf(np.log(x), *params[2:4])
        return float(np.log((1 - params[4]) * first + params[4] * second).sum())

    return max(simplex(loglik, _TWO) - loglik(params), 0.0)


def _crack_losses(rng: np.random.Generator) -> Losses:
    return Losses("gcr_t", _STUDENT, lr.model("gcr_t", *_STUDENT).rvs(2_000, seed=rng), 0.0)


def _interval(case: Losses) -> tuple[lr.Fit, tuple[float, float]]:
    fit = lr.fit("gcr_t", case.x)
    return fit, fit.risk_interval("value_at_risk", _LEVEL)


def _interval_error(case: Losses, answer: tuple[lr.Fit, tuple[float, float]]) -> float:
    """How far the likelihood's fall, with the VaR held at each end, is from half the chi-square quantile."""

    def best_with(figure: float) -> float:
        def loglik(params: np.ndarray) -> float:
            alpha, p, nu = params
            if not (alpha > 0 and 0 <= p <= 1 and nu > 0):
                return -np.inf
            return crack_loglik(case, alpha, figure / lr.model("gcr_t", alpha, 1, p, nu).ppf(_LEVEL), p, nu)

        return simplex(loglik, (_STUDENT[0], *_STUDENT[2:]))

    return max(abs(answer[0].loglik - best_with(end) - special.chdtri(1, 0.05) / 2) for end in answer[1])


def races() -> Iterator[Race]:
    peer = "surpyval, lognormal"
    ranking = Entrant(lambda case: lr.compare(case.x, threshold=case.threshold), _shortfall_in_ranking)
    work = "`compare`, a threshold per loss, n = 2,000"
    yield Race(work, peer, 1 / 10, _thresholds_per_loss, ranking, _ONE_LOGNORMAL, 1e-4)

    names = ("mu_1", "sigma_1", "mu_2", "sigma_2", "weight_2")
    ours = Entrant(
        lambda x: lr.fit("mixture(lognormal, lognormal)", x),
        lambda x, fit: _mixture_shortfall(x, [fit.params[name] for name in names]),
    )
    theirs = Entrant(
        lambda x: surpyval.MixtureModel.fit(x, dist=surpyval.LogNormal, m=2),
        lambda x, fit: _mixture_shortfall(x, [*np.ravel(fit.params), fit.w[1]]),
    )
    yield Race("two lognormals mixed, n = 10,000", "surpyval", 5, _two_lognormals, ours, theirs, 1e-4, 5)

    # No peer has this family. Twenty of its plain fits take about a second.
    work, interval = "gcr_t fit and `risk_interval`, n = 2,000", Entrant(_interval, _interval_error)
    yield Race(work, peer, 1 / 20, _crack_losses, interval, _ONE_LOGNORMAL, 1e-3, 3)
