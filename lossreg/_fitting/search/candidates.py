"""The points that may be the global maximum: Newton's method from many starts, first on coarsely condensed data.

The margins are in log-likelihood, and were set by trial. Each is wider than the error of the data it is used on.
"""

from dataclasses import replace

import numpy as np

from lossreg._fitting.search.space import Space
from lossreg._fitting.search.spikes import is_spike, on_edge
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import EXACT, ROUNDS_FROM_AFAR, ROUNDS_NEARBY, Objective, Point, maximise
from lossreg._plugins.observations import Observations

# How far under the best a point may be and still go on: during and after the stage on each size of data.
_DURING_COARSE, _AFTER_COARSE, _DURING_MEDIUM, _AFTER_MEDIUM = 6.0, 4.0, 1.0, 2.0
_COARSE_TOLERANCE = 1e-3  # about the error of the coarse likelihood
_SAME_POINT = 0.02  # iterations that are this close after the coarse tolerance have one maximum
_PROFILE_TOLERANCE = 0.02  # enough to see where a profile has its peaks
_GAINS_TO_COME, _MOST_TO_COME = 40, 3.0  # an unfinished iteration is credited with 40 times its last gain, up to 3


def local_maxima(
    space: Space, starts: Array, coarse: Observations, medium: Observations, fine: Observations, blind: bool
) -> list[Point]:
    """Iterate from every start on the coarse data, and on the medium data from the ends that may be the highest.

    If the starts are `blind`, and not the family's own, none is abandoned for being far behind.
    """
    everything, f = range(starts.shape[1]), space.objective(coarse)
    for j, parameter in enumerate(space.likelihood.free):
        if parameter.search == "profile" and len(everything) > 1:
            starts = _profile_peaks(f, starts, j)
    # The highest start may be on its way up a spike: on losses at the edge of the support, or on a condensed point.
    spiky, exact = on_edge(space.likelihood, fine), coarse is medium
    margin, tolerance = np.inf if spiky or blind else _DURING_COARSE, EXACT if exact else _COARSE_TOLERANCE
    points = maximise(
        f, starts, everything, rounds=ROUNDS_FROM_AFAR, tolerance=tolerance, give_up_below=margin, unfold=space.unfold
    )
    points = [point for point in points if not is_spike(space, point, fine)]
    if points and not exact:
        f = space.objective(medium)
        values = f(np.array([point.u for point in points]))
        points = _distinct(space, [replace(p, value=v) for p, v in zip(points, values, strict=True)], _AFTER_COARSE)
        starts, axes = np.array([p.u for p in points]), np.array([p.axes for p in points])
        margin = np.inf if spiky else _DURING_MEDIUM
        points = maximise(
            f, starts, everything, axes=axes, rounds=ROUNDS_NEARBY, give_up_below=margin, unfold=space.unfold
        )
    return _distinct(space, points, _AFTER_MEDIUM)


def _profile_peaks(f: Objective, starts: Array, j: int) -> Array:
    """Maximise over the other coordinates at each start's value of j, and keep the local maxima along j."""
    others = [k for k in range(starts.shape[1]) if k != j]
    points = maximise(
        f, starts[np.argsort(starts[:, j])], others, rounds=ROUNDS_FROM_AFAR // 2, tolerance=_PROFILE_TOLERANCE
    )
    values = np.array([-np.inf, *(point.value for point in points), -np.inf])
    peaks = (values[1:-1] >= values[:-2]) & (values[1:-1] >= values[2:])
    # A spike on losses at the threshold rises toward the first start, and may hide a low maximum beside it.
    peaks[1:3] |= peaks[0]
    return np.array([point.u for point in points])[peaks]


def _distinct(space: Space, points: list[Point], margin: float) -> list[Point]:
    """The points that may yet come within `margin` of the best, highest first, without repeats."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: -point.value):
        repeated = any(np.abs(space.unfold(point.u) - space.unfold(other.u)).max() < _SAME_POINT for other in kept)
        if not repeated and (not kept or attainable(point) > kept[0].value - margin):
            kept.append(point)
    return kept


def attainable(point: Point) -> float:
    """A generous guess at the value that the iteration would reach if it went on."""
    return point.value + (0.0 if point.converged else min(_GAINS_TO_COME * point.last_gain, _MOST_TO_COME))
