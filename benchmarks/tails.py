"""TVaR. An error is relative to scipy's quadrature of the density, at the first, middle and last level."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from actudist.severity.gamma import Gamma
from actudist.severity.lognormal import Lognormal
from race import Entrant, Race, python
from scipy import integrate, optimize, stats

import lossreg as lr

Density = Callable[[float], float]


@dataclass(frozen=True)
class Case:
    """Each family takes its parameters from one shape near 1.5 and one scale."""

    shape: float
    scale: float
    levels: Any


def _cases(count: int) -> Callable[[np.random.Generator], Case]:
    return lambda rng: Case(rng.uniform(1.3, 1.7), rng.uniform(1, 2), np.sort(rng.uniform(0.9, 0.9999, count)))


def _crack(x: float, c: Case, p: float, log_baseline: Density) -> float:
    z = (x - c.scale) / (c.shape * np.sqrt(x * c.scale))
    return np.exp(log_baseline(z)) * (p * c.scale / x + 1 - p) / np.sqrt(x)


# The parameters, and the density up to a constant.
FAMILIES: dict[str, tuple[Callable[[Case], dict[str, float]], Callable[[float, Case], float]]] = {
    "lognormal": (
        lambda c: {"mu": c.scale, "sigma": c.shape},
        lambda x, c: np.exp(-0.5 * ((np.log(x) - c.scale) / c.shape) ** 2) / x,
    ),
    "gamma": (
        lambda c: {"shape": c.shape, "scale": c.scale},
        lambda x, c: np.exp((c.shape - 1) * np.log(x) - x / c.scale),
    ),
    "tbs": (
        lambda c: {"alpha": c.shape, "beta": c.scale, "threshold": 1.0},
        lambda x, c: _crack(x, c, 0.5, lambda z: -z * z / 2),
    ),
    "ftg": (
        lambda c: {"alpha": 1 - c.shape, "sigma": c.scale, "theta": 1e-3},
        lambda x, c: (c.scale + x) ** -c.shape * np.exp(-1e-3 * x),
    ),
    "gcr_t": (
        lambda c: {"alpha": c.shape, "beta": c.scale, "p": 0.3, "nu": 6.0},
        lambda x, c: _crack(x, c, 0.3, lambda z: -3.5 * np.log1p(z * z / 6)),
    ),
}


def _error(family: str, lowest: float) -> Callable[[Case, Any], float]:
    """`lowest` is the logarithm of where the law begins."""

    def error(case: Case, answer: Any) -> float:
        def above(start: float, order: int) -> float:
            def integrand(y: float) -> float:
                return np.exp((order + 1) * y) * FAMILIES[family][1](np.exp(y), case)

            marks = [start + step for step in (0.3, 1, 3, 10)] + [y for y in (-2, 0, 2, 6) if y > start]
            return integrate.quad(integrand, start, 60, points=marks, epsabs=0, epsrel=1e-13, limit=300)[0]

        def tvar(q: float) -> float:
            mass = above(lowest, 0) * (1 - q)
            return above(optimize.brentq(lambda y: above(y, 0) - mass, 0, 20, xtol=1e-14), 1) / mass

        checked = [0, len(answer) // 2, -1]
        return max(abs(answer[i] / tvar(case.levels[i]) - 1) for i in checked)

    return error


def _ours(family: str) -> Entrant:
    def run(case: Case) -> Any:
        return lr.model(family, **FAMILIES[family][0](case)).tvar(case.levels)

    return Entrant(run, _error(family, 0 if family == "tbs" else -60))


def _from_lev(law: Any, q: Any) -> Any:
    """actudist has no TVaR, and its limited expected value takes one limit at a time."""
    var, mean = law.ppf(q), law.mean()
    return var + (mean - np.array([law.limited_expected_value(x) for x in var])) / (1 - q)


def _scalars(family: str, peer: Callable[[Case], Any]) -> Race:
    def ours(case: Case) -> list[float]:
        model = lr.model(family, **FAMILIES[family][0](case))
        return [model.tvar(q) for q in case.levels.tolist()]

    def theirs(case: Case) -> list[float]:
        law = peer(case)
        return [
            (var := float(law.ppf(q))) + (law.mean() - law.limited_expected_value(var)) / (1 - q)
            for q in case.levels.tolist()
        ]

    error = _error(family, -60)
    work = f"100 scalar TVaRs, {family}"
    return Race(work, "actudist", 1, _cases(100), Entrant(ours, error), Entrant(theirs, error), 1e-10, 25)


def _start_up() -> Race:
    def first_tvar(case: Case) -> list[float]:
        model = f"lossreg.model('lognormal', mu={case.scale}, sigma={case.shape})"
        return [float(python("-c", f"import lossreg; print({model}.tvar({case.levels[0]}))"))]

    ours, theirs = Entrant(first_tvar, _error("lognormal", -60)), Entrant(lambda case: python("-c", "import actudist"))
    return Race("start Python, import, first TVaR", "actudist, import alone", 1, _cases(1), ours, theirs, 1e-10)


def races() -> Iterator[Race]:
    for family, peer in (
        ("lognormal", lambda c: Lognormal(c.scale, c.shape)),
        ("gamma", lambda c: Gamma(c.shape, c.scale)),
    ):
        theirs = Entrant(lambda case, peer=peer: _from_lev(peer(case), case.levels), _error(family, -60))
        yield Race(f"TVaR at 1,000 levels, {family}", "actudist", 5, _cases(1000), _ours(family), theirs, 1e-10, 25)
        yield _scalars(family, peer)
    fatigue_life = stats.make_distribution(stats.fatiguelife)

    def by_truncation(case: Case) -> Any:
        law = case.scale * fatigue_life(c=case.shape)
        return stats.truncate(law, lb=law.icdf(case.levels)).mean()

    theirs = Entrant(by_truncation, _error("tbs", -60))
    for family in ("tbs", "ftg", "gcr_t"):
        work = f"TVaR at 1,000 levels, {family}"
        yield Race(work, "scipy, Birnbaum-Saunders", 10, _cases(1000), _ours(family), theirs, 1e-10, 15)
    yield _start_up()
