"""The search for the greatest likelihood, for any family."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lossreg._errors import LossregError
from lossreg._fitting.likelihood import Likelihood
from lossreg._fitting.search.divergence import Summit, settle
from lossreg._fitting.search.kinks import onto_losses, with_kinks
from lossreg._fitting.search.profile import LEVEL
from lossreg._fitting.search.space import Space
from lossreg._fitting.search.starts import starting_rows
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import Objective, Point, climb
from lossreg._plugins.observations import Observations, Points

# Points per set when looking for hills, when telling a hill from a ramp, and when finding the very top.
COARSE, MEDIUM, FINE = 60, 400, 6000
_MOST_SETTLED = 4
# Tolerances are in units of log-likelihood, and rounding grows with the losses. More than this many count as this many.
_HEAVIEST = 3000


@dataclass(frozen=True)
class Outcome:
    """The best parameters found. They are an estimate only if `heading` is empty."""

    params: dict[str, float]
    loglik: float
    heading: dict[str, float] = field(default_factory=dict)
    spike: bool = False


class ImpossibleError(LossregError):
    """No parameters were found under which the data could occur."""


def condense(likelihood: Likelihood, data: Observations, size: int) -> Observations:
    """Condensing moves points, which a law with atoms cannot bear."""
    if likelihood.family.discrete or "atoms" in likelihood.plugin.hooks:
        return Observations(data.exact.merged(), data.censored, data.thresholds)
    return data.condensed(size)


def _lightened(data: Observations, share: float) -> Observations:
    """The same likelihood times `share`."""
    parts = (data.exact, data.censored, data.thresholds)
    return data if share == 1 else Observations(*(Points(part.x, part.w * share) for part in parts))


def search(likelihood: Likelihood, data: Observations) -> Outcome:
    everything = range(len(likelihood.free))
    kinked = next((j for j in everything if likelihood.free[j].search == "kinks"), None)
    fine = condense(likelihood, data, FINE)
    share = min(_HEAVIEST / data.recorded.n, 1.0) if kinked is None else 1.0
    medium = _lightened(condense(likelihood, fine, MEDIUM), share)
    coarse = medium if medium.size < 2 * COARSE else condense(likelihood, medium, COARSE)
    rows = starting_rows(likelihood, coarse)
    if not len(rows):
        raise ImpossibleError(f"No parameters were found under which {likelihood.family.name} could give these losses.")
    for j, parameter in enumerate(likelihood.free):
        if parameter.integer:
            return _search_integers(likelihood, data, j, rows[0, j])
    space = Space.around(likelihood, rows, coarse)
    starts = space.positions(rows)
    if kinked is not None:  # the kinks are at the losses themselves, so those cannot be condensed
        medium = fine = Observations(data.exact.merged(), fine.censored, fine.thresholds)

    hills = _hills(space, starts, coarse, medium, fine, kinked is not None)
    candidates = [(p, everything) for p in hills] if kinked is None else with_kinks(space, kinked, fine, coarse, hills)
    summit, free = _highest(space, medium, candidates, starts[0], fine)
    if summit is None:
        return Outcome(space.params(starts[0]), np.inf, spike=True)
    if not summit.heading:
        summit, free = _onto_boundaries(space, space.surface(medium), summit.point, free)
    if summit.heading:
        return Outcome(space.params(summit.point.u), summit.point.value / share, summit.heading)
    return _finish(space, summit.point, free, data, fine, medium, kinked)


def _hills(
    space: Space, starts: Array, coarse: Observations, medium: Observations, fine: Observations, kinked: bool
) -> list[Point]:
    """Climb from every start on the coarse data, and on the medium data from the places that may be the highest."""
    everything, f = range(starts.shape[1]), space.surface(coarse)
    for j, parameter in enumerate(space.likelihood.free):
        if parameter.search == "profile" and len(everything) > 1:
            starts = _profile_peaks(f, starts, j)
    # The highest start may be on its way up a spike: on losses at the edge of the support, or on a condensed point.
    spiky, exact = on_edge(space.likelihood, fine), coarse is medium
    patience, tolerance = np.inf if spiky or kinked else 6.0, 1e-9 if exact else 1e-3
    points = climb(f, starts, everything, rounds=25, tolerance=tolerance, give_up_below=patience, unfold=space.unfold)
    points = [point for point in points if not is_spike(space, point, fine)]
    if points and not exact:
        f = space.surface(medium)
        values = f(np.array([point.u for point in points]))
        points = _distinct(space, [replace(p, value=value) for p, value in zip(points, values, strict=True)], 4.0)
        starts, axes = np.array([p.u for p in points]), np.array([p.axes for p in points])
        patience = np.inf if spiky else 1.0
        points = climb(f, starts, everything, axes=axes, rounds=10, give_up_below=patience, unfold=space.unfold)
    return _distinct(space, points, 2.0)


def _profile_peaks(f: Objective, starts: Array, j: int) -> Array:
    """Maximise over the other coordinates at each start's value of j, and keep the local maxima along j."""
    others = [k for k in range(starts.shape[1]) if k != j]
    points = climb(f, starts[np.argsort(starts[:, j])], others, rounds=12, tolerance=0.02)
    values = np.array([-np.inf, *(point.value for point in points), -np.inf])
    peaks = (values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:])
    # A spike on losses at the threshold rises toward the first start, and may hide a low hill beside it.
    peaks[1:3] |= peaks[0]
    return np.array([point.u for point in points])[peaks]


def _distinct(space: Space, points: list[Point], margin: float) -> list[Point]:
    """The points that may yet come within `margin` of the best, highest first, without repeats."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: -point.value):
        repeated = any(np.abs(space.unfold(point.u) - space.unfold(other.u)).max() < 0.02 for other in kept)
        if not repeated and (not kept or point.value + _headroom(point) > kept[0].value - margin):
            kept.append(point)
    return kept


def _headroom(point: Point) -> float:
    return 0.0 if point.converged else min(40 * point.last_gain, 3.0)


def _highest(
    space: Space,
    data: Observations,
    candidates: Sequence[tuple[Point, Sequence[int]]],
    origin: Array,
    fine: Observations,
) -> tuple[Summit | None, Sequence[int]]:
    best: tuple[Summit | None, Sequence[int]] = None, []
    settled: list[Summit] = []
    for point, free in sorted(candidates, key=lambda candidate: -candidate[0].value):
        record = best[0].point.value + 1e-6 if best[0] else -np.inf
        known = len(settled) == _MOST_SETTLED or any(summit.draws(space, point) for summit in settled)
        if point.value + _headroom(point) > record + 1e-4 and not known:
            settled.append(summit := settle(space, data, point, free, origin))
            if summit.point.value > record and not is_spike(space, summit.point, fine):
                best = summit, free
    return best


def on_edge(likelihood: Likelihood, data: Observations) -> bool:
    family = likelihood.family
    continuous = not family.discrete and "atoms" not in likelihood.plugin.hooks
    return continuous and bool(data.exact.x.min() == family.support[0])


def is_spike(space: Space, point: Point, data: Observations) -> bool:
    """Whether the law has piled up on the losses at the edge of its support, closer in than any other loss."""
    if not on_edge(space.likelihood, data):
        return False
    edge, losses = space.likelihood.family.support[0], data.recorded.x
    height = space.likelihood.law(space.params(point.u)).pdf(np.array([edge]))[0]
    return not height * (losses[losses > edge].min(initial=np.inf) - edge) < (1e3 if point.converged else 3)


def _onto_boundaries(space: Space, f: Objective, point: Point, free: Sequence[int]) -> tuple[Summit, Sequence[int]]:
    """Put each coordinate that has converged to a closed end exactly there."""
    for j in list(free):
        coordinate, rest = space.coordinates[j], [k for k in free if k != j]
        if not coordinate.folds or abs(coordinate.unfold(point.u[j]) - coordinate.nearest_edge(point.u[j])) > 0.05:
            continue
        on, beside = space.unfold(point.u), space.unfold(point.u)
        on[j] = coordinate.nearest_edge(point.u[j])
        beside[j] = on[j] + 1e-8
        value_on, value_beside = f(np.array([on, beside]))
        slack = 1e-8 + 1e-14 * abs(point.value)
        if value_on == -np.inf and value_beside > point.value - slack:  # the other parameters shut this end
            return Summit(point, {coordinate.name: coordinate.end(on[j])}), free
        if value_on > point.value - 3 and (pinned := climb(f, on[None], rest)[0]).value > point.value - slack:
            point, free = pinned, rest
    return Summit(point), free


def _finish(
    space: Space,
    point: Point,
    free: Sequence[int],
    data: Observations,
    fine: Observations,
    medium: Observations,
    kinked: int | None,
) -> Outcome:
    """Polish on finer data, and on all of it if the condensed likelihood is seen to differ."""
    axes = point.axes_in(free)
    for level in dict.fromkeys([fine, data]):
        if level is not medium:
            point = climb(space.surface(level), point.u[None], free, axes=axes, rounds=10)[0]
        values = space.values(point.u)
        if kinked is not None:
            values[kinked] = onto_losses(values[kinked], medium.exact.x)
        params = space.likelihood.params(values.tolist())
        loglik = space.likelihood.at(params, data)
        if kinked is not None or abs(loglik - point.value) < 1e-3:
            break
    return Outcome(params, loglik)


def _search_integers(likelihood: Likelihood, data: Observations, j: int, start: float) -> Outcome:
    """Double the range until the profile turns down, then bisect on its slope."""
    parameter = likelihood.free[j]
    outcomes: dict[float, Outcome] = {}

    def height(k: float) -> float:
        if k not in outcomes:
            pinned = likelihood.fixing(parameter.name, k)
            try:
                outcomes[k] = maximum(pinned, data) if parameter.admits(k) else Outcome({}, -np.inf)
            except ImpossibleError:
                outcomes[k] = Outcome({}, -np.inf)
        return outcomes[k].loglik

    direction, near, stride = 1.0 if height(start + 1) > height(start) else -1.0, start, 1.0
    while height(far := start + direction * 2 * stride) > height(start + direction * stride):
        near, stride = start + direction * stride, 2 * stride
        if stride > 1e5 * max(abs(start), 1):
            return replace(outcomes[far], heading={parameter.name: direction * np.inf})
    lo, hi = sorted((near, far))
    while lo < hi:
        middle = float(math.floor((lo + hi) / 2))
        rising = height(middle + 1) > height(middle) or (height(middle) == -np.inf and middle < start)
        lo, hi = (middle + 1, hi) if rising else (lo, middle)
    height(lo)
    return outcomes[lo]


def maximum(likelihood: Likelihood, data: Observations) -> Outcome:
    """The maximum by the family's `fit` hook if it has an answer, and otherwise by search."""
    if not likelihood.free:
        params = likelihood.params([])
    elif not likelihood.stand_ins and (found := likelihood.plugin.call("fit", data, likelihood.fixed)):
        params = likelihood.params([float(found[parameter.name]) for parameter in likelihood.free])
    else:
        outcome = search(likelihood, data)
        heading, loglik = likelihood.plugin.call("asymptote", data, likelihood.fixed) or ({}, -np.inf)
        return Outcome(outcome.params, loglik, dict(heading)) if loglik > outcome.loglik - LEVEL else outcome
    return Outcome(params, likelihood.at(params, data))
