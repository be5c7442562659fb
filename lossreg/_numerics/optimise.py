"""A modified Newton's method from many starts at once, for a function that is evaluated in batches.

The gradient and Hessian come from central differences. The Hessian's eigenvalues are replaced by their absolute
values, so every step goes uphill, and the step is chosen from a fixed set of trials (Nocedal and Wright, Numerical
Optimization, 2nd ed., sections 3.4 and 8.1).

One batched call gives every start its derivatives, where scipy's optimisers would make a Python call for each value.
The differences are taken along the Hessian's eigenvectors, in units of a standard error, so a narrow ridge is resolved
as well as a round maximum.

The constants suit a log-likelihood in coordinates where 1 is a factor of e. Those with no derivation beside them were
set by trial on the fits of tests/fitting, and affect the work done rather than the maximum found.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lossreg._numerics.arrays import EPS, Array

# Takes points as rows, and gives their values; -inf where the function is not defined.
Objective = Callable[[Array], Array]

# Limits on rounds. From a fair start Newton's method needs under ten, and from beside the maximum two or three.
ROUNDS_FROM_AFAR, ROUNDS_NEARBY = 25, 10
EXACT = 1e-9  # a tolerance just above the rounding of a log-likelihood of a few thousand losses

_FIRST_AXIS = 0.03  # the standard error assumed before one is measured: that of about 1,000 losses
_LEAST_DIFFERENCE = 0.002  # in standard errors; its truncation error is of the order of its square
_MOST_CURVATURE = 1e4  # differences that see more span 100 standard errors, and are retaken closer in
_SHORTEST_AXIS = 1e-11  # any shorter, and a difference no longer changes a coordinate
_SHRINKAGE, _MOST_SHRINKAGE = 0.05, 1e-3  # of axes whose differences left the domain, or saw too much curvature
_FLAT = 1e-12  # added to a curvature, so that a step along a flat direction is finite
_WELL_SCALED = 0.3  # a curvature this near 1 means an axis within 15% of a standard error
_BELIEVED_CURVATURE = (1e-3, 1e8)  # beyond these, an axis is corrected in several steps
_NEGATIVE_CURVATURE = -1e-5  # beyond what rounding gives on a flat function
_LEAST_AXIS = 0.2  # of a standard error. Over it, rounding of 1e-7 in the function is under the curvature
_MOST_REMEASUREMENTS = 25  # of axes; each corrects them by a factor of ten or more, which spans the range of floats
_SADDLE_STEP = 0.3  # in standard errors

_LONGEST_STEP = 2.0  # a quadratic model of a likelihood is seldom any use further out
_FARTHEST = 18.0  # from its start: an iteration that gets this far is diverging, which the caller decides
_QUADRATIC_STEP = 0.01  # a Newton step this short is within the range of the quadratic model
_STEP_PER_TOLERANCE = 30  # a rough search accepts a last step that is longer in proportion
_STALLED = 0.01  # a round that gains this share of the tolerance has found nothing
_LAST_GAIN = 1e-7  # Newton's step squares what is left, so after one that gains this little only rounding remains
_NEGLIGIBLE_GAIN = 1e-5  # of no statistical consequence; a step longer than _LONG_STEP that gains less is on a plateau
_LONG_STEP = 0.25
_ROUNDING = 50 * EPS  # the relative error of a sum of a few thousand log densities

_ROUNDS_BEFORE_ABANDONING = 4  # the first rounds mostly measure the axes, so their gains predict nothing
_GAINS_TO_COME = 30  # a start is given credit for this many more rounds at its latest gain
_SAME_PATH = 0.1  # two iterations that pass this close go on to the same maximum

# Trial steps. Stretching scales all of Newton's step. Clipping shortens it along a ridge but not across it.
_STRETCH = np.array([2.0, 1.0, 1.0, 1.0, 1.0, 1.0, 0.5, 0.25, 0.06, 0.004])[:, None]
_CLIP = np.array([1.0, 1.0, 0.5, 0.25, 0.12, 0.05, 1.0, 0.5, 0.3, 1.0])[:, None]
_NEWTON = np.arange(len(_STRETCH)) == 1  # the trial that is Newton's step itself
_AGREEMENT, _TRUSTED_STEP = 0.2, 0.5  # after a gain within this share of the prediction, so short a step is not doubted


@dataclass(frozen=True)
class Point:
    """Where an iteration ended.

    Attributes
    ----------
    u, value
        The coordinates, and the function there.
    axes
        Its columns are the Hessian's eigenvectors, each as long as a standard error but at most 1.
    converged
        Whether the gradient vanishes here and the Hessian is negative definite.
    variances
        Of the free coordinates, by that Hessian.
    last_gain
        What the last round added to the value.
    """

    u: Array
    value: float
    axes: Array | None = None
    converged: bool = False
    variances: Array | None = None
    last_gain: float = np.inf

    def axes_in(self, free: Sequence[int]) -> Array | None:
        """The axes, if they were measured in this many coordinates."""
        return self.axes if self.axes is not None and len(self.axes) == len(free) else None


@functools.cache
def _stencil(size: int) -> tuple[Array, Array]:
    """Offsets for central differences, and the matrix that takes their values to the gradient and Hessian."""
    unit = np.eye(size)
    pairs = list(itertools.combinations(range(size), 2))
    forward = np.array([*unit, *(unit[i] + unit[j] for i, j in pairs)])
    count = len(forward)
    weights = np.zeros((2 * count, size + 1, size))
    for i in range(size):
        weights[[i, count + i], 0, i] = 0.5, -0.5
        weights[[i, count + i], 1 + i, i] = 1.0
    for k, (i, j) in enumerate(pairs, size):
        for row, sign in ((k, 0.5), (i, -0.5), (j, -0.5)):
            weights[[row, count + row], 1 + i, j] = weights[[row, count + row], 1 + j, i] = sign
    return np.concatenate([forward, -forward]), weights.reshape(2 * count, -1)


def _differentiate(
    f: Objective, u: Array, value: Array, axes: Array, free: list[int], difference: float
) -> tuple[Array, Array]:
    """The gradient and minus the Hessian at each row of u, in units of its axes."""
    offsets, weights = _stencil(len(free))
    # The fourth root of the rounding error balances it against the truncation error of a second difference.
    h = np.maximum(2 * (EPS * np.abs(value)) ** 0.25, max(difference, _LEAST_DIFFERENCE))[:, None, None]
    if own := getattr(f, "derivatives", None):  # a function that knows a cheaper way, as a regression does
        gradients, hessians = zip(*(own(u[i], axes[i], free, h[i].item()) for i in range(len(u))), strict=True)
        return np.array(gradients), np.array(hessians)
    points = np.repeat(u[:, None], len(offsets), axis=1)
    points[..., free] += h * (offsets @ axes.mT)
    rises = f(points.reshape(-1, u.shape[1])).reshape(len(u), -1) - value[:, None]
    both = (rises @ weights).reshape(len(u), -1, len(free)) / h
    return both[:, 0], -both[:, 1:] / h


class _Paths:
    """The points that the iterations have passed, by which one that follows a higher one is dropped."""

    def __init__(self, count: int, size: int) -> None:
        self.kept = np.ones(count, dtype=bool)
        self._points, self._values, self._owners = np.empty((0, size)), np.empty(0), np.empty(0, dtype=int)

    def extend(self, owners: Array, points: Array, values: Array) -> None:
        self._points = np.vstack([self._points, points])
        self._values, self._owners = np.append(self._values, values), np.append(self._owners, owners)
        met = (np.abs(points[:, None] - self._points).max(axis=2) < _SAME_PATH) & (self._values > values[:, None])
        self.kept[owners] = ~(met & self.kept[self._owners] & (self._owners != owners[:, None])).any(axis=1)


def maximise(
    f: Objective,
    starts: Array,
    free: Sequence[int],
    *,
    axes: Array | None = None,
    rounds: int = 2 * ROUNDS_FROM_AFAR + ROUNDS_NEARBY,
    tolerance: float = EXACT,
    difference: float = 0.0,
    give_up_below: float = np.inf,
    unfold: Callable[[Array], Array] | None = None,
) -> list[Point]:
    """Iterate from each start toward a local maximum.

    Parameters
    ----------
    f
        The function.
    starts
        One point to a row.
    free
        The coordinates that may change.
    axes
        Those of a nearby `Point`, for all the starts or for each, which saves measuring them.
    rounds, tolerance
        An iteration stops after this many rounds, or when less than this is left to gain.
    difference
        The least step of the differences, in standard errors. A wide one averages over small kinks.
    give_up_below
        A start is abandoned once it will clearly end this far under the best.
    unfold
        Gives equivalent points the same coordinates. With it, a start that meets the path of a higher one is dropped.

    Returns
    -------
    list of Point
        One for each start that was not dropped, in order.
    """
    u, free, value = np.array(starts, dtype=float), list(free), f(starts)
    count, size = len(u), len(free)
    if not size:
        return [Point(u[i], value[i], None, True, np.empty(0), 0.0) for i in range(count)]
    frames = np.array(np.broadcast_to(_FIRST_AXIS * np.eye(size) if axes is None else axes, (count, size, size)))
    converged, variances, gain = np.zeros(count, dtype=bool), np.ones((count, size)), np.full(count, np.inf)
    trusted_next = np.zeros(count, dtype=bool)
    active, paths = np.flatnonzero(value > -np.inf), _Paths(*u.shape)
    for turn in range(rounds):
        if not active.size:
            break
        gradient, hessian = _differentiate(f, u[active], value[active], frames[active], free, difference)
        largest = np.abs(hessian).max(axis=(1, 2))
        # Differences that leave the function's domain, or span many standard errors, say nothing.
        too_wide = ~(largest < _MOST_CURVATURE)
        retry = active[too_wide]
        if retry.size:
            shrinkage = np.where(
                np.isfinite(largest[too_wide]), np.fmax(largest[too_wide] ** -0.5, _MOST_SHRINKAGE), _SHRINKAGE
            )
            frames[retry] *= shrinkage[:, None, None]
            retry = retry[np.abs(frames[retry]).max(axis=(1, 2)) > _SHORTEST_AXIS]
            active, gradient, hessian = active[~too_wide], gradient[~too_wide], hessian[~too_wide]

        inverse = np.linalg.inv(frames[active])
        curvature, directions = np.linalg.eigh(inverse.mT @ hessian @ inverse)
        gradient = (gradient[:, None] @ inverse @ directions)[:, 0]
        lengths, spread = (np.abs(curvature) + 1) ** -0.5, 1 / (np.abs(curvature) + _FLAT)
        # Over differences much shorter than a standard error, rounding can pass for curvature.
        measured = (np.abs(directions.mT @ frames[active]).max(axis=2) > _LEAST_AXIS * lengths).all(axis=1)
        measured |= tolerance > _NEGLIGIBLE_GAIN  # so rough a search is always followed by a finer one
        frames[active] = directions * lengths[:, None]
        variances[active], step = (directions**2 * spread[:, None]).sum(axis=2), gradient * spread
        # On a saddle there is no gradient to follow, so step off it.
        off_saddle = np.copysign(np.maximum(np.abs(step), _SADDLE_STEP * lengths), gradient)
        step = np.where(curvature < _NEGATIVE_CURVATURE, off_saddle, step)
        predicted, length = (gradient * step).sum(axis=1), np.abs(step).max(axis=1)
        near = (curvature[:, 0] > 0) & (length < max(_QUADRATIC_STEP, tolerance * _STEP_PER_TOLERANCE))

        limit = _CLIP * np.minimum(length, _LONGEST_STEP)[:, None, None]
        trials = np.repeat(u[active, None], len(_STRETCH), axis=1)
        trials[..., free] += (_STRETCH * np.minimum(np.maximum(step[:, None], -limit), limit)) @ directions.mT
        last = near & (predicted < max(tolerance, _LAST_GAIN))
        # Where the quadratic model has just proved right, the other trials would be wasted.
        trusted = (trusted_next[active] | last) & (curvature[:, 0] > 0) & (length < _TRUSTED_STEP)
        tried, values = ~trusted[:, None] | _NEWTON, np.full(trials.shape[:2], -np.inf)
        values[tried] = f(trials[tried]) if active.size else ()
        best = np.arange(active.size), values.argmax(axis=1)
        noise = _ROUNDING * np.abs(value[active])
        before = value[active]
        gain[active] = values[best] - before
        better = gain[active] > np.where(last, -noise, 0.0)
        u[active[better]], value[active[better]] = trials[best][better], values[best][better]

        least = np.where(length > _LONG_STEP, max(tolerance, _NEGLIGIBLE_GAIN), tolerance * _STALLED)
        stalled = (gain[active] <= least + noise) & (near | ~trusted)
        trusted_next[active] = np.abs(2 * values[:, _NEWTON][:, 0] - 2 * before - predicted) < _AGREEMENT * predicted
        arrived = last | (stalled & near & (predicted < _NEGLIGIBLE_GAIN))
        converged[active] = arrived & measured
        going = np.where(arrived, ~measured, ~stalled) & (np.abs(u[active] - starts[active]).max(axis=1) < _FARTHEST)
        if turn >= _ROUNDS_BEFORE_ABANDONING:
            going &= value[active] + _GAINS_TO_COME * np.maximum(gain[active], 0.0) > value.max() - give_up_below
        if unfold and count > 1:
            paths.extend(active, unfold(u[active]), value[active])
            going &= paths.kept[active]
        active = np.concatenate([active[going], retry])
    return [
        Point(u[i], value[i], frames[i], converged[i], variances[i], max(gain[i], 0.0))
        for i in np.flatnonzero(paths.kept)
    ]


def inverse_hessian(f: Objective, u: Array, free: Sequence[int]) -> Array | None:
    """The inverse of minus the Hessian at a maximum, or None if it is not positive definite.

    The differences are retaken until each axis is within about 15% of a standard error, where they are most accurate.
    """
    value, axes = f(u[None]), _FIRST_AXIS / 3 * np.eye(len(free))
    for _ in range(_MOST_REMEASUREMENTS):
        hessian = _differentiate(f, u[None], value, axes[None], list(free), 0.0)[1][0]
        if not np.isfinite(hessian).all():
            axes = axes / 10
            continue
        curvature, directions = np.linalg.eigh(hessian)
        if np.all(np.abs(curvature - 1) < _WELL_SCALED):
            return axes @ np.linalg.inv(hessian) @ axes.T
        axes = axes @ directions / np.sqrt(np.clip(np.abs(curvature), *_BELIEVED_CURVATURE))
    return None


def local_frame(f: Objective, u: Array, difference: float = 0.0) -> tuple[Array, Array] | None:
    """The `Point.axes` at any point, and the gradient in units of them; None if the differences fail."""
    value, axes = f(u[None]), _FIRST_AXIS * np.eye(u.size)
    for _ in range(_MOST_REMEASUREMENTS):
        [gradient], [hessian] = _differentiate(f, u[None], value, axes[None], list(range(u.size)), difference)
        if not np.abs(hessian).max() < _MOST_CURVATURE:
            axes = axes / 10
            continue
        inverse = np.linalg.inv(axes)
        curvature, directions = np.linalg.eigh(inverse.T @ hessian @ inverse)
        axes = directions / np.sqrt(np.abs(curvature) + 1)
        stretches = np.linalg.svd(inverse @ axes, compute_uv=False)
        if stretches.min() > _LEAST_AXIS and stretches.max() < 1 / _LEAST_AXIS:
            return axes, gradient @ inverse @ axes
    return None
