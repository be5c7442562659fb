"""The likelihood around a fit, and the covariance that its curvature gives.

The covariance is the inverse of the observed information in the search's coordinates, carried to the parameters by the
delta method (Pawitan, In All Likelihood, 2001).
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from lossreg._fitting.likelihood import Likelihood
from lossreg._fitting.problem import Problem
from lossreg._fitting.search.maximum import COARSE, FINE, MEDIUM, condense
from lossreg._fitting.search.profile import Profile
from lossreg._fitting.search.space import Space
from lossreg._fitting.search.spikes import is_spike
from lossreg._fitting.search.starts import starting_rows
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import Objective, Point, inverse_hessian, maximise
from lossreg._plugins.observations import Observations

MAX_PROFILE_DISTANCE = 40.0  # a factor of e^40 from the estimate is past the digits of a float, and so is no bound
_SAME_MAXIMUM = 0.2  # iterations stopped at a tolerance of 1e-3 end within this of their maximum; set by trial


def on_boundary(likelihood: Likelihood, estimate: Mapping[str, float]) -> list[str]:
    """The estimated parameters that lie on an end of their range."""
    return [p.name for p in likelihood.free if estimate[p.name] in (p.lower, p.upper, *p.fit_range)]


class Inference:
    """The log-likelihood `f` over coordinates centred on an estimate.

    Of the parameters that are `free`, `names` are those off their boundaries, and `whole` those that are integers.
    """

    def __init__(self, problem: Problem, estimate: dict[str, float]) -> None:
        self.likelihood, self.estimate, self._data = problem.likelihood, estimate, problem.data
        self.free = [parameter.name for parameter in self.likelihood.free]
        edges = on_boundary(self.likelihood, estimate)
        self.names = [name for name in self.free if name not in edges]
        self.whole = [parameter.name for parameter in self.likelihood.free if parameter.integer]
        self._kinked = [j for j, parameter in enumerate(self.likelihood.free) if parameter.search == "kinks"]
        if not self._data.exact.n:  # only a loss of known size makes a kink
            self._kinked = []
        # Across kinks, slopes mean something only over about a standard error.
        self.difference = 1.0 if self._kinked else 0.0

    @cached_property
    def _coarse(self) -> Observations:
        return condense(self.likelihood, self._data, COARSE)

    @cached_property
    def _starts(self) -> Array:
        return starting_rows(self.likelihood, self._coarse)

    @cached_property
    def space(self) -> Space:
        row = np.array([[self.estimate[name] for name in self.free]])
        if len(self.names) < len(self.free):  # a value on its boundary has no size to take a unit from
            row = np.vstack([row, self._starts])
        return Space.around(self.likelihood, row, self._coarse)

    @cached_property
    def f(self) -> Objective:
        return self.space.objective(self._data if self._kinked else condense(self.likelihood, self._data, FINE))

    @cached_property
    def maximum(self) -> Point:
        u = self.space.positions(np.array([self.estimate[name] for name in self.free]))
        return Point(u, float(self.f(u[None])[0]))

    @cached_property
    def _maxima(self) -> list[Point]:
        """The estimate, and the other local maxima that the family's starts lead to, highest first."""
        space, maxima = self.space, [self.maximum]
        if not len(self._starts):
            return maxima
        rough, starts = space.objective(condense(self.likelihood, self._data, MEDIUM)), space.positions(self._starts)
        ends = maximise(rough, starts, range(len(self.free)), rounds=25, tolerance=1e-3, unfold=space.unfold)
        for end in sorted(ends, key=lambda end: -end.value):
            u = space.unfold(end.u)
            if min(np.abs(u - each.u).max() for each in maxima) > _SAME_MAXIMUM and not is_spike(
                space, end, self._data
            ):
                maxima.append(Point(u, float(self.f(u[None])[0])))
        return maxima

    def maxima_above(self, floor: float) -> list[Point]:
        """The local maxima whose log-likelihood exceeds `floor`."""
        return [each for each in self._maxima if each.value > floor]

    def follow_profile(self, j: int, start: Point, side: float, floor: float, step: float = 0.0) -> tuple[Point, bool]:
        """Follow the profile of coordinate j one way from `start`: the last point, and whether it fell to `floor`."""
        coordinate, others = self.space.coordinates[j], [k for k in range(len(self.free)) if k != j]
        step = step or (0.1 if self.root is None else min(float(np.linalg.norm(self.root[:, j])), 0.5) or 0.02)
        end = float(np.clip(start.u[j] + side * coordinate.distance(MAX_PROFILE_DISTANCE), *coordinate.extent))
        profile = Profile(self.f, j, others, [start], 0.0 if [j] == self._kinked else self.difference)
        if found := profile.crossing(step, end, lambda point: point.value - floor):
            return found, True
        return next(point for point in profile.points[::-1] if point.value >= min(floor, start.value)), False

    @cached_property
    def root(self) -> Array | None:
        """Steps in the coordinates, one to a row, whose outer products sum to the covariance."""
        if self.whole or not self.names:
            return None
        smooth = [j for j, name in enumerate(self.free) if name in self.names and j not in self._kinked]
        steps = np.zeros((len(smooth), len(self.free)))
        if smooth:
            if (inverse := inverse_hessian(self.f, self.maximum.u, smooth)) is None:
                return None
            variances, directions = np.linalg.eigh(inverse)
            steps[:, smooth] = (directions * np.sqrt(np.abs(variances))).T
        for j in self._kinked:
            if (across := self._across_kinks(j)) is None:
                return None
            steps = np.vstack([steps, np.where(np.isin(self.free, self.names), across, 0.0)])
        return steps

    def _across_kinks(self, j: int) -> Array | None:
        """A kink has no curvature, but z standard errors away the profile is z^2 / 2 down."""
        for z in (2, 1):
            ends = [
                (*self.follow_profile(j, self.maximum, side, self.maximum.value - z * z / 2, 0.05), side)
                for side in (-1, 1)
            ]
            if moves := [side * (self.space.unfold(end.u) - self.maximum.u) for end, fell, side in ends if fell]:
                return np.mean(moves, axis=0) / z
        return None

    def reported(self, params: dict[str, float]) -> dict[str, float]:
        """The parameters, with those that the family derives from them."""
        return params | self.likelihood.derived(params)

    def _responses(self, name: str, root: Array) -> Array:
        """How a reported parameter changes along each row of `root`."""
        h = 1e-4 / np.maximum(np.abs(root).max(axis=1), 1e-2)
        ahead, behind = (
            [self.reported(self.space.params(u))[name] for u in self.maximum.u + side * h[:, None] * root]
            for side in (1, -1)
        )
        return (np.array(ahead) - behind) / (2 * h)

    def covariance(self, names: Sequence[str]) -> Array | None:
        """Of these reported parameters; None unless each of them has a standard error."""
        with np.errstate(all="ignore"):
            if self.root is None or not set(names) <= self.reported(self.estimate).keys():
                return None
            rows = np.array([self._responses(name, self.root) for name in names])
        return rows @ rows.T if np.all(np.any(np.abs(rows) > 0, axis=1)) and np.isfinite(rows).all() else None

    def stderr(self, name: str) -> float | None:
        covariance = None if name in self.likelihood.fixed else self.covariance([name])
        return None if covariance is None else float(np.sqrt(covariance[0, 0]))
