"""Telling a maximum from a climb without end, by following the profile of the loosest coordinate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lossreg._errors import AccuracyError
from lossreg._fitting.search.profile import LEVEL, Profile
from lossreg._fitting.search.space import Space
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import Objective, Point, climb
from lossreg._plugins.observations import Observations

# A factor of e^25 from every plausible value is the edge of the family.
_HORIZON = 25.0
_MOST_RESTARTS = 5


@dataclass(frozen=True)
class Summit:
    """The end of a search: a maximum, or else the values that the parameters in `heading` run off to."""

    point: Point
    heading: dict[str, float] = field(default_factory=dict)
    ridge: Sequence[Point] = ()

    def draws(self, space: Space, point: Point) -> bool:
        """Whether a lower point is already on its way here."""
        gaps = [np.abs(space.unfold(point.u) - space.unfold(each.u)).max() for each in (self.point, *self.ridge)]
        return point.value <= self.point.value and min(gaps) < (0.4 if self.heading else 0.1)


def settle(space: Space, data: Observations, point: Point, free: Sequence[int], origin: Array) -> Summit:
    """Where the climb from `point` leads. `origin` is a plausible point, from which distance is measured."""
    for _ in range(_MOST_RESTARTS):
        if isinstance(found := _follow(space, data, point, free, origin), Summit):
            return found
        summit = settle(space, data, *found, origin)
        if summit.heading or summit.point.value < found[0].value + 100 * LEVEL:
            return summit
        # One coordinate at a time found more than the profile did, so Newton's method had lost the ridge.
        point = Point(summit.point.u, summit.point.value, 1e-3 * np.eye(len(free)))
    raise AccuracyError(
        f"The likelihood of {space.likelihood.family.name} rises along a ridge too thin to follow, so no maximum was "
        "found. Try another family, or fix a parameter."
    )


def _follow(
    space: Space, data: Observations, point: Point, free: Sequence[int], origin: Array
) -> Summit | tuple[Point, list[int]]:
    """The summit, or else the peak of the loosest coordinate's profile and the other coordinates."""
    f = space.surface(data)
    if not point.converged:
        point = climb(f, point.u[None], free, axes=point.axes, rounds=15)[0]
    if not free or _is_top(space, point, free, origin):
        return Summit(point)
    if edge := _top_on_edge(space, f, point, free, origin):
        return Summit(edge)
    j = _loosest(space, point, free, origin)
    coordinate, others = space.coordinates[j], [k for k in free if k != j]
    profile = Profile(f, j, others, [Point(space.unfold(point.u), point.value)])
    here = profile.at(profile.trail[0].u[j])
    del profile.trail[0]
    outward = 1.0 if coordinate.folds or here.u[j] >= origin[j] else -1.0
    step = 1.0 if point.axes is None else float(np.clip(np.linalg.norm(point.axes[list(free).index(j)]), 0.01, 0.7))
    open_ends = []
    for direction in (outward, -outward):
        horizon = origin[j] + direction * _HORIZON / (2 if coordinate.folds else 1)
        end = float(np.clip(horizon, *coordinate.extent))
        path = _explore(
            profile, here, origin, step, end if (end - here.u[j]) * direction > 0 else here.u[j], direction == outward
        )
        if path and (end == horizon or path[-1].u[j] != end) and not _support_ends_on_a_loss(space, path[-1], data):
            open_ends.append((path, direction))
        elif here.value < max(p.value for p in profile.trail) - LEVEL:
            break  # it rose and then fell: a peak is bracketed
    best = max(profile.trail, key=lambda p: p.value)
    for path, direction in open_ends:
        if path[-1].value > best.value - LEVEL:
            before = next((p.u for p in path[::-1] if abs(p.u[j] - path[-1].u[j]) > 0.3), origin)
            return Summit(path[-1], _heading(space, path[-1].u - before, j, direction), profile.trail)
    plateau = [p for p in profile.trail if p.value > best.value - 3 * LEVEL]
    near, far = (pick(plateau, key=lambda p: outward * p.u[j]) for pick in (min, max))
    if abs(far.u[j] - near.u[j]) > 1.3 and coordinate.folds < 2:  # so flat that no peak on it could be believed
        return Summit(far, _heading(space, far.u - near.u, j, outward), profile.trail)
    peak = profile.peak()
    polished = climb(f, peak.u[None], free, rounds=8)[0]
    if _is_top(space, polished, free, origin):
        return Summit(polished)
    return peak, others


def _top_on_edge(space: Space, f: Objective, point: Point, free: Sequence[int], origin: Array) -> Point | None:
    """A maximum on the closed ends beside `point`, which may be so flat that Newton's method crawls toward it."""
    on = space.unfold(point.u)
    near = [
        j for j in free if space.coordinates[j].folds and abs(on[j] - space.coordinates[j].nearest_edge(on[j])) < 0.2
    ]
    if not near or _far(point, origin):
        return None
    on[near], rest = [space.coordinates[j].nearest_edge(on[j]) for j in near], [j for j in free if j not in near]
    edge = climb(f, on[None], rest, rounds=5)[0]
    if edge.value < point.value - 1e-8 or (rest and not _is_top(space, edge, rest, origin)):
        return None
    return edge if f(edge.u + 0.003 * np.eye(on.size)[near]).max() < edge.value + 1e-9 else None


def _unbounded_variances(space: Space, point: Point, free: Sequence[int]) -> Array:
    """A coordinate between two closed ends has nowhere to run off to, so its variance hardly counts."""
    variances = np.ones(len(free)) if point.variances is None else point.variances
    return np.where([space.coordinates[k].folds == 2 for k in free], 1e-30, variances)


def _is_top(space: Space, point: Point, free: Sequence[int], origin: Array) -> bool:
    """Whether Newton's method converged, on a hill curved enough that it cannot be the end of a ramp."""
    return point.converged and _unbounded_variances(space, point, free).max() < 50 and not _far(point, origin)


def _far(point: Point, origin: Array) -> bool:
    """So far from every plausible value, the ridge may have grown thin enough for rounding to pass for a peak."""
    return bool(np.abs(point.u - origin).max() > 8)


def _loosest(space: Space, point: Point, free: Sequence[int], origin: Array) -> int:
    """The least determined coordinate, and of those the one that has strayed furthest."""
    strayed = np.abs(space.unfold(point.u) - origin)[list(free)]
    return free[int(np.argmax(np.sqrt(_unbounded_variances(space, point, free)) * (0.5 + strayed)))]


def _explore(profile: Profile, here: Point, origin: Array, step: float, end: float, may_level: bool) -> list[Point]:
    """The path from `here` toward `end` if the profile never turns down along it, and otherwise nothing."""
    path = [here]
    for point in profile.walk(here.u[profile.j], step, end):
        if point.value < max(p.value for p in path) - LEVEL:
            # Far out, a fall is only rounding if the optimiser failed there, or was up against a wall.
            walled = any(p.value == -np.inf and abs(p.u - point.u)[profile.j] < 0.01 for p in profile.trail)
            return path if may_level and _far(point, origin) and (walled or not point.converged) else []
        path.append(point)
        gains, strides = np.diff([p.value for p in path[-4:]]), np.abs(np.diff([p.u[profile.j] for p in path[-4:]]))
        if may_level and len(path) > 2 and strides[-2:].min() > 0.6:
            if np.abs(gains[-2:]).max() < LEVEL:
                return path
            # Gains that shrink by a steady factor are a geometric series: the approach to a limit.
            ratios = gains[1:] / gains[:-1]
            steady = strides.min() > 1.3 and ratios.size == 2 and abs(ratios[1] / ratios[0] - 1) < 0.1
            if steady and 0 < gains[-1] < 3e-3 and 0 < ratios[1] < 0.7:
                return path
    return path


def _support_ends_on_a_loss(space: Space, point: Point, data: Observations) -> bool:
    """Only such a wall can hold a maximum. Any other is merely where the formulas overflow or underflow."""
    lo, hi = data.recorded.x.min(), data.recorded.x.max()
    x, (first, last) = np.array([lo, hi]), space.likelihood.family.support
    beyond = x + 1e-4 * (hi - lo) * np.array([-1, 1])
    law = space.likelihood.law(space.params(point.u))
    falls_to_zero = (law.logpdf(x) > -500) & (law.logpdf(beyond) == -np.inf)
    return not law.has_atoms and bool(np.any(falls_to_zero & (first < beyond) & (beyond < last)))


def _heading(space: Space, moved: Array, j: int, direction: float) -> dict[str, float]:
    heading = {}
    for k, coordinate in enumerate(space.coordinates):
        if k == j or (abs(moved[k]) > 0.2 * abs(moved[j]) and coordinate.folds < 2):
            heading[coordinate.name] = coordinate.end(direction if k == j else moved[k])
    return heading
