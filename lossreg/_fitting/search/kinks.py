"""The search along a parameter in which the likelihood has a kink, and often a local maximum, at every loss.

Newton's method stops at whichever kink it meets first. So the parameter is profiled over the losses themselves, as the
median is found among the losses for Laplace's law. The other parameters are fitted at a grid of losses, which is
refined wherever the profile may be highest. They vary smoothly between those, so interpolating them scores every other
loss at one evaluation, and the best few are then fitted in full.

Each step condenses the data afresh, leaving alone the losses at which it puts the kink.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lossreg._fitting.search.space import Space
from lossreg._fitting.search.starts import offered_rows
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import ROUNDS_FROM_AFAR, ROUNDS_NEARBY, Objective, Point, maximise
from lossreg._plugins.observations import Observations, Points

# These were set by trial, against fitting the other parameters at every loss.
_GRID, _REFINEMENT = 11, 8  # how many losses are fitted at first, and in each refinement
_ALL_FITTED = 40  # with no more amounts than this, every one is in the grid
_TIES = 3  # the commonest amounts, which join the grid because their kinks are the sharpest
_ALL_STARTS = 200  # up to this many losses, a cusp on one can outweigh the rest, so each of a family's starts is tried
_MOST_REFINEMENTS, _MOST_PASSES = 6, 8
_SCORED = 120  # losses in each pass
_POLISHED = 2  # the best losses in each pass, at which the other parameters are fitted in full
_MARGIN = 2.0  # of log-likelihood: a gap between losses is searched if it may come this near the best
_LEAST_MARGIN, _ROUGHNESS = 0.1, 4.0  # once scores are dense, the margin is the first plus so many times their scatter
_OUTSIDE_MARGIN = 5.0  # the same beyond the losses, where the family's starts are far apart
_ROUGH, _CLOSE = 45, 150  # the sizes to which the other losses are condensed: for the grid, and for scores
_GRADING = 3.0 ** np.arange(15)  # for scores, groups grow by this factor with their distance in rank from the kink
_ROUGH_FIT, _POLISH = 0.02, 1e-4  # what may be left to gain at a loss of the grid, and at a leader
_HOPELESS = 10.0  # a loss of the first grid that will end this far under the best is left unfinished
_BESIDE = 1e-5  # a step off a kink: beyond rounding, and short of the next loss
_ROUND_TRIP = 1e-13  # the most relative error that a value takes on its way through its coordinate


def with_kinks(
    space: Space, j: int, data: Observations, starts: Array, size: int, share: float
) -> tuple[list[tuple[Point, Sequence[int]]], Observations]:
    """The best point on a kink and those off the kinks that may beat it, each with its free coordinates.

    Also the data on which they are valued: about `size` points, exact around that kink, with `share` of the weight.
    """
    everything, profile = range(len(space.coordinates)), _KinkProfile(space, j, data)
    outside = profile.fit_grid(starts)
    if not profile.fitted:
        data = data.condensed(size).weighted(share)
        return [
            (point, everything)
            for point in maximise(space.objective(data), starts, everything, rounds=ROUNDS_FROM_AFAR)
        ], data
    profile.refine()
    index = profile.best()
    data = replace(data, exact=profile.losses_around(np.array([index]), size)).weighted(share)
    f, u = profile.objective(data), np.array([profile.fitted[index].u, *outside])
    kink, *rivals = (Point(each, value) for each, value in zip(u, f(u), strict=True))
    kink = replace(kink, axes=profile.fitted[index].axes)
    beside = kink.u + _BESIDE * np.array([[-1.0], [1.0]]) * np.eye(len(everything))[j]
    if (rises := f(beside) > kink.value).any():
        # Among the losses, a free iteration that gains nothing has merely run into the next kink.
        rivals += [
            point
            for point in maximise(f, beside[rises], everything, rounds=ROUNDS_NEARBY)
            if point.converged or point.value > kink.value + _POLISH or not profile.is_among_losses(point.u)
        ]
    rivals = [point for point in rivals if point.value > kink.value or not profile.is_among_losses(point.u)]
    return [*((point, everything) for point in rivals), (kink, profile.others)], data


class _KinkProfile:
    """The profile of coordinate j over the exact losses of `data`, which are in order and without repeats.

    `fitted` holds a point for each index of a loss at which the other coordinates were fitted. `scores` holds the best
    log-likelihood known at each loss, or NaN.
    """

    def __init__(self, space: Space, j: int, data: Observations) -> None:
        self.space, self.j, self.losses = space, j, data.exact
        self.others = [k for k in range(len(space.coordinates)) if k != j]
        self.kinks = space.coordinates[j].position(self.losses.x)
        self.fitted: dict[int, Point] = {}
        self.scores = np.full(self.kinks.size, np.nan)
        self.f = self.objective(data)
        self._tails: dict[int, Observations] = {}
        for size in (_ROUGH, _CLOSE):
            self._tails[size] = replace(data, exact=self.losses._take(slice(0))).condensed(size)

    def is_among_losses(self, u: Array) -> bool:
        return bool(self.kinks[[0, -1]].min() <= u[self.j] <= self.kinks[[0, -1]].max())

    def objective(self, data: Observations) -> Objective:
        def f(u: Array) -> Array:
            rows = self.space.values(u)
            rows[:, self.j] = onto_losses(rows[:, self.j], self.losses.x)
            return self.space.likelihood(rows, data)

        return f

    def losses_around(self, indices: Array, size: int) -> Points:
        """The losses condensed to about `size` points, but with those at these indices left as they are."""
        cuts = [indices - 1, indices]
        if size > _ROUGH:
            room = np.diff(indices, prepend=-self.kinks.size, append=2 * self.kinks.size)[:, None] / 2
            cuts.append((indices[:, None] - 1 - _GRADING)[room[:-1] > _GRADING])
            cuts.append((indices[:, None] + _GRADING)[room[1:] > _GRADING])
        return self.losses.condensed(size, self.losses.x[np.concatenate(cuts).astype(int).clip(0, self.kinks.size - 1)])

    def _condensed(self, indices: Array, size: int) -> Observations:
        return replace(self._tails[size], exact=self.losses_around(indices, size))

    def _record(self, indices: Array, points: Sequence[Point]) -> None:
        """Keep each point that is the best at its loss, by its value on all the losses."""
        for index, point, value in zip(indices, points, self.f(np.array([p.u for p in points])), strict=True):
            if value > (self.fitted[index].value if index in self.fitted else -np.inf):
                self.fitted[index], self.scores[index] = replace(point, value=value), value

    def fit_grid(self, starts: Array) -> list[Array]:
        """Fit the first grid. Returns the maxima that lie beyond the losses, to which the family's starts lead."""
        losses, likelihood = self.losses, self.space.likelihood
        ranks = np.searchsorted(np.cumsum(losses.w), np.linspace(0, losses.n, _GRID)).clip(0, losses.x.size - 1)
        tied = np.argsort(-losses.w, kind="stable")[:_TIES]
        tied = tied[losses.w[tied] > 2 * np.median(losses.w)]
        grid = np.arange(losses.x.size) if losses.x.size <= _ALL_FITTED else np.union1d(ranks, tied)
        rough = self._condensed(grid, _ROUGH)
        f, name = self.objective(rough), likelihood.free[self.j].name

        def offered(x: float) -> Array:
            if not self.others:
                return np.empty((1, 0))
            rows = offered_rows(likelihood.fixing(name, x), rough)
            return rows if len(rows) else np.delete(self.space.values(starts[:1]), self.j, axis=1)

        rows = [offered(x) for x in losses.x[grid]]
        owners = np.repeat(grid, [len(each) for each in rows])
        outside = starts[[not self.is_among_losses(u) for u in starts]]
        u = np.vstack(
            [self.space.positions(np.insert(np.concatenate(rows), self.j, losses.x[owners], axis=1)), outside]
        )
        owners = np.append(owners, np.full(len(outside), -1))
        if losses.x.size > _ALL_STARTS:
            order = np.lexsort((-f(u), u[:, self.j]))
            kept = order[np.append(True, np.diff(u[order, self.j]) != 0) | np.isin(owners[order], tied)]
            u, owners = u[kept], owners[kept]
        ends = maximise(f, u, self.others, rounds=ROUNDS_FROM_AFAR // 2, tolerance=_ROUGH_FIT, give_up_below=_HOPELESS)
        self._record(owners[owners >= 0], [end for end, owner in zip(ends, owners, strict=True) if owner >= 0])
        return self._beyond_losses(ends, f)

    def _beyond_losses(self, ends: Sequence[Point], f: Objective) -> list[Array]:
        """Free iterations from the peaks of the profile that lie at or beyond the first or the last loss."""
        best = {p.u[self.j]: p for p in sorted(ends, key=lambda p: (p.u[self.j], p.value))}
        values = np.array([-np.inf, *(p.value for p in best.values()), -np.inf])
        peaks = (values[1:-1] >= np.maximum(values[:-2], values[2:])) & (values[1:-1] > values.max() - _OUTSIDE_MARGIN)
        first, last = np.sort(self.kinks[[0, -1]])
        u = np.array(
            [p.u for p, peak in zip(best.values(), peaks, strict=True) if peak and not first < p.u[self.j] < last]
        )
        if not u.size:
            return []
        u[:, self.j] += _BESIDE * np.where(u[:, self.j] <= first, -1, 1)
        points = maximise(
            f, u, range(u.shape[1]), rounds=ROUNDS_FROM_AFAR, tolerance=_ROUGH_FIT / 20, unfold=self.space.unfold
        )
        return [point.u for point in points]

    def _promising(self, known: Array, most: int, margin: float = _MARGIN) -> tuple[Array, int]:
        """Up to `most` losses, evenly spread, from the gaps between `known` ones that may hold the best; of how many.

        Within a gap the profile may rise above its ends by about as much as either stands above its own neighbours.
        """
        high = self.scores[known] + np.maximum(self._bulges(known), 0.0) / 2 > np.nanmax(self.scores) - margin
        gaps = [np.arange(known[i] + 1, known[i + 1]) for i in np.flatnonzero(high[:-1] | high[1:])]
        indices = np.concatenate([np.empty(0, dtype=int), *gaps])
        if indices.size <= most:
            return indices, indices.size
        return indices[((np.arange(most) + 0.5) * indices.size / most).astype(int)], indices.size

    def _between(self, indices: Array) -> Array:
        """Coordinates at these losses, interpolated from the fitted ones."""
        known = np.array(sorted(self.fitted))
        table = self.space.unfold(np.array([self.fitted[index].u for index in known]))
        x = np.log(self.losses.x) if self.losses.x[0] > 0 else self.losses.x
        u = np.array([np.interp(x[indices], x[known], column) for column in table.T]).T
        u[:, self.j] = self.kinks[indices]
        return u

    def _fit(self, indices: Array, size: int, tolerance: float) -> None:
        """Fit the other coordinates at these losses, from the likeliest of their neighbours' and the mean of those."""
        known, f = np.array(sorted(self.fitted)), self.objective(self._condensed(indices, size))
        above = np.minimum(np.searchsorted(known, indices), known.size - 1)
        neighbours = [[self.fitted[known[i]] for i in side] for side in (above, np.maximum(above - 1, 0))]
        u = np.array([self._between(indices), *([point.u for point in side] for side in neighbours)])
        u[..., self.j] = self.kinks[indices]
        u = u[f(u.reshape(-1, u.shape[-1])).reshape(3, -1).argmax(axis=0), np.arange(indices.size)]
        axes = np.array([point.axes for point in neighbours[0]]) if self.others else None
        ends = maximise(f, u, self.others, axes=axes, rounds=ROUNDS_NEARBY, tolerance=tolerance, give_up_below=_MARGIN)
        self._record(indices, ends)

    def refine(self) -> None:
        """Fit more losses where the profile may be highest, for as long as that narrows the search."""
        before = np.inf
        for _ in range(_MOST_REFINEMENTS):
            fresh, count = self._promising(np.array(sorted(self.fitted)), _REFINEMENT)
            if not count or count > before / 2 or (count <= _SCORED * 3 and before < np.inf):
                return
            self._fit(fresh, _ROUGH, tolerance=_ROUGH_FIT)
            before = count

    def best(self) -> int:
        """The index of the best loss. Those that are left are scored, and the leaders fitted until one stays first."""
        polished = np.zeros(self.kinks.size, dtype=bool)
        margin = _MARGIN
        for _ in range(_MOST_PASSES):
            fresh, count = self._promising(np.flatnonzero(~np.isnan(self.scores)), _SCORED, margin)
            self._score(fresh)
            margin = min(margin, _LEAST_MARGIN + _ROUGHNESS * self._roughness())
            if count <= _SCORED:
                break
        for _ in range(_MOST_PASSES):
            order = np.argsort(-self.scores)[: min(_SCORED // 4, np.count_nonzero(self.scores > -np.inf))]
            if polished[order[0]]:
                break
            leaders = np.sort(order[~polished[order]][:_POLISHED])
            self._fit(leaders, _CLOSE, tolerance=_POLISH)
            polished[leaders] = True
            self._score(np.sort(order[~polished[order]]))
        return self._leader()

    def _leader(self) -> int:
        return max(self.fitted, key=lambda index: self.fitted[index].value)

    def _roughness(self) -> float:
        """How far the scores near the best stand from the line between their neighbours, at most."""
        known = np.flatnonzero(~np.isnan(self.scores))
        near = np.abs(np.arange(known.size) - np.argmax(self.scores[known])) <= _SCORED // 10
        return float(np.abs(self._bulges(known)[near]).max())

    def _bulges(self, known: Array) -> Array:
        """How far each of these scores stands above the line between its neighbours'."""
        scores, bulges = np.maximum(self.scores[known], -1e300), np.zeros(known.size)
        share = (known[1:-1] - known[:-2]) / (known[2:] - known[:-2])
        bulges[1:-1] = scores[1:-1] - scores[:-2] - share * (scores[2:] - scores[:-2])
        return bulges

    def _score(self, indices: Array) -> None:
        """The error of condensing is nearly the same at all these losses, so it is measured at the best fitted."""
        if indices.size:
            top = self._leader()
            f = self.objective(self._condensed(np.union1d(indices, top), _CLOSE))
            values = f(np.vstack([self._between(indices), self.fitted[top].u]))
            self.scores[indices] = np.fmax(self.scores[indices], values[:-1] - values[-1] + self.fitted[top].value)


def onto_losses(values: Array, losses: Array) -> Array:
    """Undo the rounding of a trip through the coordinates: at a cusp, even the last digit costs likelihood."""
    above = losses[np.minimum(np.searchsorted(losses, values - _ROUND_TRIP * np.abs(values)), losses.size - 1)]
    return np.where(np.abs(above - values) <= _ROUND_TRIP * np.abs(values), above, values)
