"""The greatest value of a costly function over the region in which a cheap one is above a level.

The greatest value is nearly always on the region's edge. Near a point of the edge, the edge is a graph over its tangent
plane, and finding it takes only the cheap function. So Newton's method runs in that plane, without constraints, and the
plane is renewed as it moves. This is the reduced gradient method (Nocedal and Wright, Numerical Optimization, 2nd ed.,
section 15.3, on the elimination of variables).
"""

from collections.abc import Callable

import numpy as np

from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import Objective, local_frame, maximise

# The constants suit a log-likelihood and a function in units of its standard error. They were set by trial.
_MOST_PLANES, _ROUNDS_IN_PLANE = 8, 3
_TOLERANCE = 1e-4  # left to gain before Newton's last step, which squares it
_ROUGH_TOLERANCE = 0.01  # the same on a rough edge: a hundredth of a standard error
_DIFFERENCE = 0.02  # wide enough for a function that is good to only eight digits
_ON_EDGE = 3e-8  # near enough to the level that second differences do not notice
_MOST_SECANT_STEPS = 14
_LEAST_SLOPE = 0.05  # per standard error; at the edge of a 95% region it is about 2
_INWARD = 0.05  # a step this long into the region must lower the function
_NEAR_EDGE = 0.7  # above the level; from here the secant method reaches the edge
_ALONG_LINE = np.arange(0, 5, 0.125)  # in standard errors


def greatest_on_edge(
    function: Callable[[Array], float], region: Objective, level: float, start: Array, difference: float = 0.0
) -> Array | None:
    """The point near `start` at which `function` is greatest while `region` is at least `level`.

    None if that was not found on the edge, as when the region is endless. With a wide `difference`, for a region with
    a rough edge, an iteration that stops gaining counts as finished.
    """
    u, before = start, -np.inf
    for _ in range(_MOST_PLANES):
        if (plane := _Plane.at(region, level, u, difference)) is None:
            return None

        def on_edge(rows: Array, plane: _Plane = plane) -> Array:
            values = np.array([function(point) if np.isfinite(point).all() else np.nan for point in plane.lift(rows)])
            return np.where(np.isnan(values), -np.inf, values)

        size = u.size - 1
        [point] = maximise(
            on_edge,
            np.zeros((1, size)),
            range(size),
            axes=np.eye(size),
            rounds=_ROUNDS_IN_PLANE,
            tolerance=_TOLERANCE,
            difference=max(difference / 2, _DIFFERENCE),
        )
        if not np.isfinite(point.value):
            return None
        u = plane.lift(point.u[None])[0]
        if point.converged or (difference and point.value < before + _ROUGH_TOLERANCE):
            return u if function(u + _INWARD * plane.inward) <= point.value else None
        if point.value <= before:
            return None
        before = point.value
    return None


def toward_edge(region: Objective, level: float, start: Array, step: Array) -> Array:
    """The last point in the region along a line from `start`, to within an eighth of `step`; `start` if it is near."""
    points = start + _ALONG_LINE[:, None] * step
    excess = region(points) - level
    return start if excess[0] < _NEAR_EDGE or (excess > 0).all() else points[np.argmin(excess > 0) - 1]


class _Plane:
    """The tangent plane to a contour of `region` at `origin`, in units of standard errors."""

    def __init__(self, region: Objective, level: float, origin: Array, axes: Array, gradient: Array) -> None:
        self.region, self.level, self.origin, self.slope = region, level, origin, float(np.linalg.norm(gradient))
        self.inward = axes @ gradient / self.slope
        self.tangents = np.linalg.svd(gradient[None])[2][1:] @ axes.T

    @classmethod
    def at(cls, region: Objective, level: float, u: Array, difference: float) -> "_Plane | None":
        frame = local_frame(region, u, difference)
        return cls(region, level, u, *frame) if frame and np.linalg.norm(frame[1]) > _LEAST_SLOPE else None

    def lift(self, rows: Array) -> Array:
        """The points of the edge above these points of the plane, by the secant method; NaN where there is none."""
        base = self.origin + rows @ self.tangents
        depths, slopes, excess = np.zeros(len(rows)), np.full(len(rows), self.slope), self.region(base) - self.level
        for _ in range(_MOST_SECANT_STEPS):
            going = np.flatnonzero((np.abs(excess) > _ON_EDGE) & np.isfinite(excess) & (slopes > _LEAST_SLOPE))
            if not going.size:
                break
            steps = np.clip(-excess[going] / slopes[going], -1.0, 1.0)
            depths[going] += steps
            reached = self.region(base[going] + depths[going, None] * self.inward) - self.level
            slopes[going], excess[going] = (reached - excess[going]) / steps, reached
        # Rounding can spoil the last slope before the level is met to every digit.
        return np.where(np.abs(excess[:, None]) < 10 * _ON_EDGE, base + depths[:, None] * self.inward, np.nan)
