"""The mode and the tail class of a law, read off its density.

The mode is the highest of a grid of quantiles, refined as a root of the slope. The tail's class follows from whether
the log density falls steadily against log x, as a power does, or against x, as an exponential does.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from lossreg._numerics.arrays import Array, Function, derivative
from lossreg._numerics.quadrature import Frame
from lossreg._numerics.roots import invert
from lossreg._plugins.declarations import Tail

if TYPE_CHECKING:
    from lossreg._laws.base import Law

_BY_HEAVINESS = ("bounded", "light", "exponential", "heavy", "unknown", "power")
# The mode is sought between these log odds: tails of 1e-13, or 6e-6 for a law that is known less well. The points are
# an eighth of a unit apart or less, which resolves any peak that holds a few per cent of the probability.
_LOG_ODDS, _LOG_ODDS_IF_ROUGH, _GRID_POINTS = 30, 12, 481
# Two measurements of a slope that agree to the first are one index or rate, and to the second are one class.
STEADY, _NEARLY_STEADY = 1e-10, 0.02
# A tail is lighter than any power only if its slope is past any index seen in practice, and still grows this fast.
_STEEP, _STEEPENING = 50.0, 1.2


def find_mode(law: Law, also_try: ArrayLike = ()) -> float:
    """The likeliest atom if there is any, and otherwise the highest point of the density."""
    if law.has_atoms:
        points = law.atoms(-np.inf, float(law.isf(np.array([1e-9]))[0]) if law.discrete else np.inf)
        return float(points[np.argmax(law.logpdf(points) + 1e-14 * np.linspace(1, 0, points.size))])
    special = np.concatenate([[law.lo, law.hi], law.breakpoints()])
    extreme = _LOG_ODDS_IF_ROUGH if law.tolerance else _LOG_ODDS
    grid = np.unique(np.concatenate([law.ppf(expit(np.linspace(-extreme, extreme, _GRID_POINTS))), special, also_try]))
    grid = grid[np.isfinite(grid)]
    heights = law.logpdf(grid)
    # Next to an end the density differs from its value there by less than rounding.
    best = int(np.argmax(heights + 1e-12 * np.isin(grid, special)))
    if law.tolerance and best in (1, grid.size - 2):  # the density at the end itself is not to be trusted
        best = 0 if best == 1 else grid.size - 1
    if best in (0, grid.size - 1):
        return float(grid[best])
    left, right = grid[best - 1], grid[best + 1]
    step = min(0.03 * (right - left), 0.005 * (grid[best] - law.lo), 0.005 * (law.hi - grid[best]))
    if np.any(near := (special != grid[best]) & (special >= left) & (special <= right)):
        step = min(step, 0.1 * np.abs(special[near] - grid[best]).min())

    def fall(t: Array) -> Array:
        return -derivative(law.logpdf, left + (right - left) * t, step) * (right - left)

    peak = left + (right - left) * np.clip(invert(fall, np.zeros(1), 0.0, 1.0), 0, 1)
    margin = 1e-13 if grid[best] in special else -1e-13
    return float(peak[0] if law.logpdf(peak)[0] > heights[best] + margin else grid[best])


def heaviest(tails: list[Tail]) -> Tail:
    return max(tails, key=lambda tail: (_BY_HEAVINESS.index(tail.kind), -tail.index, -(tail.rate or 0.0)))


def measure_tail(log_density: Function, frame: Frame) -> Tail:
    """The class of an unbounded tail, from as far out as its density can be evaluated."""
    start = abs(frame.centre) + frame.centre - frame.right.pole
    x = np.geomspace(start, max(frame.right.reach, 2 * start), 400)
    return classify(x, log_density(x))


def classify(x: Array, density: Array) -> Tail:
    """The class of a tail, by how its log density falls against log x."""
    x, density = x[np.isfinite(density)], density[np.isfinite(density)]
    if x.size < 10:
        return Tail("unknown")
    probes = (np.array([0.6, 0.78, 0.96]) * x.size).astype(int)
    x, density = x[probes], density[probes]
    before, last = -np.diff(density) / np.diff(np.log(x))
    if abs(last - before) < STEADY * last:
        return Tail("power", float(f"{last - 1:.11g}"))
    if last < _STEEP or last < _STEEPENING * before:
        return Tail("unknown")
    earlier, rate = -np.diff(density) / np.diff(x)
    if abs(rate / earlier - 1) < _NEARLY_STEADY:
        return Tail("exponential", rate=float(rate) if abs(rate / earlier - 1) < STEADY else None)
    return Tail("light" if rate > earlier else "heavy")
