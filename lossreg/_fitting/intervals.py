"""Profile-likelihood intervals: the range of a parameter, or of a function of them, that the data do not reject.

An end is where the profile has fallen by half a chi-square quantile (Venzon and Moolgavkar, Applied Statistics 37,
1988). If the likelihood has several local maxima, the interval covers all that the likelihood-ratio test accepts.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import chdtri

from lossreg._errors import AccuracyError, LossregError
from lossreg._fitting.inference import MAX_PROFILE_DISTANCE, Inference
from lossreg._fitting.search.profile import FAR, Profile
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import Point

_SIDES = (-1.0, 1.0)
_PENALTY_WIDTH = 0.2  # in standard errors of the function. It affects the conditioning, and not the answer


def _floor(around: Inference, level: float) -> float:
    """The least log-likelihood that the likelihood-ratio test accepts."""
    if around.whole:
        raise LossregError(f"There are no intervals while the whole number {around.whole[0]} is estimated: fix it.")
    return around.maximum.value - float(chdtri(1, 1 - level)) / 2


def parameter_interval(around: Inference, name: str, level: float) -> tuple[float, float]:
    if name not in around.free:
        if name in around.likelihood.fixed or name not in around.reported(around.estimate):
            raise LossregError(f"{name} was not estimated, so it has no interval.")
        return function_interval(around, lambda params: around.reported(params)[name], level)
    j = around.free.index(name)
    with np.errstate(all="ignore"):
        floor, coordinate = _floor(around, level), around.space.coordinates[j]
        found = [
            (around.follow_profile(j, peak, side, floor), side)
            for peak in around.maxima_above(floor)
            for side in _SIDES
        ]
        ends = [coordinate.value(point.u[j]) if fell else coordinate.end(side) for (point, fell), side in found]
    return float(min(ends)), float(max(ends))


def function_interval(
    around: Inference, function: Callable[[dict[str, float]], float], level: float
) -> tuple[float, float]:
    if not around.free:
        raise LossregError("No parameter was estimated, so there is no interval.")

    def at(u: Array) -> float:
        try:
            return float(function(around.space.params(u)))
        except LossregError:
            return np.nan

    with np.errstate(all="ignore"):
        # The extremes of each parameter are cheap to find, and the function's own are sought from the best of them.
        floor, outlines = _floor(around, level), []
        declared = {parameter.name for parameter in around.likelihood.family.parameters}
        own = [j for j, name in enumerate(around.free) if name in declared]  # not coefficients, which may be many
        for peak in around.maxima_above(floor):
            points = [peak, *(around.follow_profile(j, peak, side, floor + 1e-3)[0] for j in own for side in _SIDES)]
            outlines.append([(at(point.u), point.u) for point in points])
        ends = [value for outline in outlines for value, _ in outline]
        for outline, side in itertools.product(outlines, _SIDES):
            usable = [(side * value, u) for value, u in outline if 0 < abs(value) < np.inf]
            if usable and side * np.inf not in ends:
                ends.append(_bound(around, at, max(usable, key=lambda pair: pair[0])[1], floor, side))
    return float(np.nanmin(ends)), float(np.nanmax(ends))


def _bound(around: Inference, at: Callable[[Array], float], start: Array, floor: float, side: float) -> float:
    """One end of the interval. A quadratic penalty ties the function to an extra coordinate, which is profiled."""
    size, centre = start.size, at(start)
    positive = centre > 0 and around.likelihood.family.support[0] >= 0

    def transformed(u: Array) -> float:
        value = at(u[:size])
        return np.log(value / centre) if positive else np.arcsinh((value - centre) / abs(centre))

    steps = 0.1 * np.eye(size) if around.root is None else around.root / np.maximum(1, np.abs(around.root).max())
    moves = np.array([transformed(start + 0.05 * step) for step in steps]) / 0.05
    spread = float(np.clip(np.linalg.norm(moves[np.isfinite(moves)]), 1e-9, 1.0))
    if spread == 1e-9:
        raise AccuracyError("This measure moves in steps, so it has no profile interval. Use lossreg.bootstrap.")

    width = _PENALTY_WIDTH * spread

    def penalised(rows: Array) -> Array:
        violation = np.array([transformed(row) - row[size] for row in rows]) / width
        return np.where(np.isfinite(violation), around.f(rows[:, :size]) - violation**2 / 2, -np.inf)

    def derivatives(u: Array, axes: Array, free: Sequence[int], h: float) -> tuple[Array, Array]:
        """The likelihood's own, which are cheap, and the penalty's by Gauss and Newton's approximation."""
        gradient, hessian = around.f.derivatives(u[:size], axes, free, h)  # type: ignore[attr-defined]
        slopes = np.array([transformed(u[:size] + h * axis) - transformed(u[:size] - h * axis) for axis in axes.T])
        slopes, violation = slopes / (2 * h * width), (transformed(u) - u[size]) / width
        return gradient - violation * slopes, hessian + np.outer(slopes, slopes)

    if hasattr(around.f, "derivatives"):
        penalised.derivatives = derivatives  # type: ignore[attr-defined]
    first = np.append(start, 0.0)
    profile = Profile(
        penalised, size, range(size), [Point(first, float(penalised(first[None])[0]))], around.difference, 1e-5
    )
    found = profile.crossing(
        0.5 * spread, side * MAX_PROFILE_DISTANCE, lambda point: float(around.f(point.u[None, :size])[0]) - floor
    )
    if found is not None:
        return at(found.u[:size])
    # Nothing was rejected: the function either ran away or came to a limit of its own.
    reached = sorted((p.u for p in profile.points if p.value > -np.inf), key=lambda u: side * u[size])
    before, last = reached[max(len(reached) - 2, 0)], reached[-1]
    kept_pace = abs(transformed(last) - transformed(before)) > 0.5 * abs(last - before)[size]
    if not kept_pace and abs(transformed(last)) < FAR:
        return at(last[:size])
    return side * np.inf if side > 0 or not positive else 0.0
