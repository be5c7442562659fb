"""Fits. An error is how far the log-likelihood falls short of a simplex search on scipy's own densities."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import surpyval
from actudist.severity.lognormal import Lognormal
from race import Entrant, Race
from scipy import integrate, optimize, stats

import lossreg as lr

LAWS: dict[str, Callable[..., Any]] = {
    "lognormal": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "bs": lambda alpha, beta: stats.fatiguelife(alpha, scale=beta),
    "weibull": lambda shape, scale: stats.weibull_min(shape, scale=scale),
}


@dataclass
class Losses:
    family: str
    truth: Sequence[float]
    x: np.ndarray
    threshold: Any
    limit: Any = np.inf

    @cached_property
    def capped(self) -> np.ndarray:
        return self.x >= self.limit

    def loglik(self, params: Sequence[float]) -> float:
        law = LAWS[self.family](*params)
        kept = law.logpdf(self.x[~self.capped]).sum() + law.logsf(self.x[self.capped]).sum()
        return float(kept - np.mean(law.logsf(self.threshold)) * self.x.size)

    @cached_property
    def best(self) -> float:
        return simplex(self.loglik, self.truth)

    def shortfall(self, params: Sequence[float]) -> float:
        return max(self.best - self.loglik(params), 0.0)


def simplex(loglik: Callable[[np.ndarray], float], start: Sequence[float]) -> float:
    def cost(steps: np.ndarray) -> float:
        return -np.nan_to_num(loglik(np.multiply(start, 1 + steps)), nan=-1e300, neginf=-1e300)

    corners = np.vstack([np.zeros(len(start)), 0.01 * np.eye(len(start))])
    options = {"initial_simplex": corners, "fatol": 1e-7, "xatol": np.inf}
    with np.errstate(all="ignore"):
        return -float(optimize.minimize(cost, corners[0], method="Nelder-Mead", options=options).fun)


def draw(family: str, n: int, per_loss: bool = False) -> Callable[[np.random.Generator], Losses]:
    """The threshold is the 30% quantile; per loss, it is up to the median, and the limit from the 80% quantile."""

    def case(rng: np.random.Generator) -> Losses:
        shape, scale = rng.uniform(0.9, 1.1), rng.uniform(5e3, 2e4)
        truth = {"lognormal": (np.log(scale), 1.5 * shape), "bs": (1.5 * shape, scale), "weibull": (0.7 * shape, scale)}
        law = LAWS[family](*truth[family])
        below = rng.uniform(0, 0.5, n) if per_loss else 0.3
        limit = law.ppf(rng.uniform(0.8, 1, n)) if per_loss else np.inf
        return Losses(
            family, truth[family], np.minimum(law.ppf(rng.uniform(below, 1, n)), limit), law.ppf(below), limit
        )

    return case


def _ours(family: str, per_loss: bool = False) -> Entrant:
    return Entrant(
        lambda case: lr.fit(family, case.x, threshold=case.threshold, limit=case.limit if per_loss else None),
        lambda case, fit: case.shortfall(list(fit.params.values())[:2]),
    )


def _surpyval(fitter: Any, order: Sequence[int] = (0, 1)) -> Entrant:
    return Entrant(
        lambda case: fitter.fit(case.x, c=case.capped.astype(int), tl=case.threshold),
        lambda case, fit: case.shortfall(fit.params[list(order)]),
    )


def _ftg_loglik(case: Losses, alpha: float, sigma: float, theta: float) -> float:
    def log_kernel(y: Any) -> Any:
        return (alpha - 1) * np.log1p(y / sigma) - theta * y

    mass = integrate.quad(lambda t: sigma * np.exp(t + log_kernel(sigma * np.expm1(t))), 0, 40, epsrel=1e-12)[0]
    return float(log_kernel(case.x - case.threshold).sum() - case.x.size * np.log(mass))


def crack_loglik(case: Losses, alpha: float, beta: float, p: float, nu: float) -> float:
    if not 0 <= p <= 1:
        return -np.inf
    baseline = stats.t(nu)

    def score(t: Any) -> Any:
        return (np.sqrt(t / beta) - np.sqrt(beta / t)) / alpha

    def in_z(z: float) -> float:
        lean = (1 - 2 * p) * alpha * z / np.hypot(alpha * z, 2)
        return (1 + lean) * (1 + z * z / nu) ** (-(nu + 1) / 2)

    mass = 1.0
    if case.threshold:
        mass = baseline.pdf(0) * integrate.quad(in_z, score(case.threshold), np.inf, epsrel=1e-12)[0]
    x = case.x
    terms = np.log((p * beta / x + 1 - p) / (alpha * np.sqrt(beta * x))) + baseline.logpdf(score(x))
    return float(terms.sum() - x.size * np.log(mass))


def _room_above(case: Losses, fit: lr.Fit) -> float:
    """For a family that did not make the losses, the simplex starts from our own estimate."""
    loglik, count = {"ftg": (_ftg_loglik, 3), "gcr_t": (crack_loglik, 4)}[fit.family]
    return abs(simplex(lambda params: loglik(case, *params), list(fit.params.values())[:count]) - fit.loglik)


def _room_in_ranking(case: Losses, rows: lr.Comparison) -> float:
    """A verdict of no maximum is timed like any other, but has no estimate to check."""
    fits = [row for row in rows if isinstance(row, lr.Fit) and row.family in ("ftg", "gcr_t")]
    return max((_room_above(case, fit) for fit in fits), default=0.0)


def _capital_and_range(case: Losses) -> tuple[float, ...]:
    year = lr.capital(lr.fit("auto", case.x, threshold=case.threshold), years=10)
    return year.value_at_risk, *year.range(0.9)


def races() -> Iterator[Race]:
    actudist = Entrant(
        lambda case: Lognormal().mle_fit(case.x, trunc_lower=case.threshold),
        lambda case, params: case.shortfall([params["mu"], params["sigma"]]),
    )
    for n, target, repeats in ((1_000, 10, 25), (1_000_000, 30, 3)):
        work, cases = f"truncated lognormal fit, n = {n:,}", draw("lognormal", n)
        yield Race(work, "actudist", target, cases, _ours("tlognormal"), actudist, 1e-4, repeats)
    for n, repeats in ((1_000, 15), (1_000_000, 3)):
        peer = _surpyval(surpyval.BirnbaumSaunders)
        yield Race(f"TBS fit, n = {n:,}", "surpyval", 10, draw("bs", n), _ours("tbs"), peer, 1e-4, repeats)
    lognormal = _surpyval(surpyval.LogNormal)
    for family, peer in (("lognormal", lognormal), ("weibull", _surpyval(surpyval.Weibull, (1, 0)))):
        work = f"{family} fit, threshold and limit per loss, n = 10,000"
        yield Race(work, "surpyval", 5, draw(family, 10_000, True), _ours(family, True), peer, 1e-4)
    cases, peer_name = draw("lognormal", 2_000), "surpyval, lognormal"
    for family in ("ftg", "gcr_t"):
        ours = Entrant(lambda case, family=family: lr.compare(case.x, family, case.threshold), _room_in_ranking)
        yield Race(f"{family} fit, n = 2,000", peer_name, 1, cases, ours, lognormal, 1e-4, 15)
    ranking = Entrant(lambda case: lr.compare(case.x, threshold=case.threshold), _room_in_ranking)
    yield Race("`compare`, n = 2,000", peer_name, 1 / 5, cases, ranking, lognormal, 1e-4)
    automatic = Entrant(_capital_and_range)
    yield Race("automatic model, capital and range, n = 2,000", peer_name, 1 / 5, cases, automatic, lognormal, 0)
