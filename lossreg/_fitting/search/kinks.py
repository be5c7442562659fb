"""The search along a parameter in which the likelihood has a kink, and often a local maximum, at every loss.

Newton's method stops at whichever kink it meets first. So the parameter is profiled over the losses themselves, as the
median is found among the losses for Laplace's law.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lossreg._fitting.search.space import Space
from lossreg._fitting.search.starts import offered_rows
from lossreg._numerics.arrays import Array
from lossreg._numerics.optimise import Objective, Point, maximise
from lossreg._plugins.observations import Observations

# These were set by trial, against fitting the other parameters at every loss.
_GRID = 16  # the quantiles of the losses at which the other parameters are first fitted
_TIES = 4  # the commonest amounts, which join that grid because their kinks are the sharpest
_CONTENDERS = 4  # the best of the grid on condensed data, which are fitted again on all the data
_POLISHED = 2  # the best losses in each pass, at which the other parameters are fitted in full
_MARGIN = 3.0  # losses are scored if they lie beside one whose log-likelihood is this near the best
_DENSITIES_PER_PASS = 2e5


def with_kinks(
    space: Space, j: int, data: Observations, coarse: Observations, smooth: list[Point]
) -> list[tuple[Point, Sequence[int]]]:
    """The best point on a kink and those of `smooth` that may beat it, each with its free coordinates."""
    everything, f = range(len(space.coordinates)), space.objective(data)
    if (kink := _best_kink(space, j, data, coarse)) is None:
        return [(point, everything) for point in smooth]
    beside = kink.u + 1e-5 * np.array([[-1.0], [1.0]]) * np.eye(len(everything))[j]
    if (rises := f(beside) > kink.value).any():
        smooth = smooth + maximise(f, beside[rises], everything, rounds=10)
    # Among the losses, a free iteration that ends below the best kink has merely run into a lesser one.
    first, last = np.sort(space.coordinates[j].position(data.exact.x[[0, -1]]))
    rivals = [p for p in smooth if p.value > kink.value + 1e-4 * (not p.converged) or not first <= p.u[j] <= last]
    return [
        *((point, everything) for point in rivals),
        (replace(kink, converged=False), [k for k in everything if k != j]),
    ]


def _best_kink(space: Space, j: int, data: Observations, coarse: Observations) -> Point | None:
    """The highest point with coordinate j on a loss.

    The other parameters are fitted on a grid of losses. They vary smoothly between those, so interpolating them
    ranks all the losses at one evaluation each, and the best few are then fitted in full.
    """
    losses, parameter = data.exact.merged(), space.likelihood.free[j]
    others = [k for k in range(len(space.coordinates)) if k != j]
    kinks, f = space.coordinates[j].position(losses.x), _on_losses(space, j, data, losses.x)
    ranks = np.searchsorted(np.cumsum(losses.w), np.linspace(0, 1 - 1e-9, _GRID) * losses.n)
    tied = np.argsort(-losses.w, kind="stable")[:_TIES]
    tied = tied[losses.w[tied] > 2 * np.median(losses.w)]
    grid = np.arange(kinks.size) if kinks.size <= 3 * _GRID else np.union1d(ranks, tied)

    rows = [
        offered_rows(space.likelihood.fixing(parameter.name, x), coarse) if others else np.empty((1, 0))
        for x in losses.x[grid]
    ]
    owners = np.repeat(grid, [len(each) for each in rows])
    if not owners.size:
        return None
    starts = space.positions(np.insert(np.concatenate(rows), j, losses.x[owners], axis=1))
    rough = _on_losses(space, j, coarse, losses.x)
    ends = np.array([point.u for point in maximise(rough, starts, others, rounds=20, tolerance=1e-3, give_up_below=10)])
    nodes: dict[int, Point] = {}

    def record(indices: Array, points: list[Point]) -> None:
        for index, point in zip(indices, points, strict=True):
            if point.value > (nodes[index].value if index in nodes else -np.inf):
                nodes[index] = point

    record(owners, [Point(u, value) for u, value in zip(ends, f(ends), strict=True)])
    if not nodes:
        return None
    scores, polished = np.full(kinks.size, np.nan), np.zeros(kinks.size, dtype=bool)
    scores[list(nodes)] = [point.value for point in nodes.values()]
    if coarse is not data:
        # Condensing blurs the cusps and makes false ones, so only fits to the data themselves are interpolated.
        known = np.array(sorted(nodes))
        ranked = np.argsort(-scores[known])[:_CONTENDERS]
        around = np.clip(np.concatenate([ranked, ranked[:2] - 1, ranked[:2] + 1]), 0, known.size - 1)
        again = np.union1d(known[around], np.intersect1d(tied, known))
        own, borrowed = (
            np.array([nodes[index].u for index in again]),
            np.tile(nodes[known[ranked[0]]].u, (again.size, 1)),
        )
        borrowed[:, j] = own[:, j]
        nodes.clear()
        record(
            again,
            maximise(f, np.where((f(own) > f(borrowed))[:, None], own, borrowed), others, rounds=10, tolerance=0.02),
        )

    def between(indices: Array) -> Array:
        known = np.array(sorted(nodes))
        table = np.array([space.unfold(nodes[index].u) for index in known])
        u = np.array([np.interp(kinks[indices], kinks[known], column) for column in table.T]).T
        u[:, j] = kinks[indices]
        return u

    most = int(np.clip(_DENSITIES_PER_PASS / data.size, 16, 200))
    for _ in range(12):
        scores[list(nodes)] = [point.value for point in nodes.values()]
        if (fresh := _promising(scores, most)).size:
            scores[fresh] = f(between(fresh))
        order = np.argsort(-scores)[: min(most // 3, np.count_nonzero(scores > -np.inf))]
        leaders = order[:_POLISHED][~polished[order[:_POLISHED]]]
        if not (leaders.size or fresh.size):
            break
        if leaders.size:
            record(leaders, maximise(f, between(leaders), others, rounds=20, tolerance=1e-4, give_up_below=1))
            polished[leaders] = True
            scores[order] = np.maximum(scores[order], f(between(order)))
    return max(nodes.values(), key=lambda point: point.value)


def _promising(scores: Array, most: int) -> Array:
    """Up to `most` indices, evenly spread, from the gaps beside those that score near the best."""
    scanned = np.flatnonzero(~np.isnan(scores))
    high = scores[scanned] > np.nanmax(scores) - _MARGIN
    gaps = np.flatnonzero(high[:-1] | high[1:])
    indices = np.concatenate([np.arange(scanned[i] + 1, scanned[i + 1]) for i in gaps] or [np.empty(0, dtype=int)])
    return indices[:: indices.size // most + 1]


def onto_losses(values: Array, losses: Array) -> Array:
    """Undo the rounding of a trip through the coordinates: at a cusp, even the last digit costs likelihood."""
    above = losses[np.minimum(np.searchsorted(losses, values - 1e-13 * np.abs(values)), losses.size - 1)]
    return np.where(np.abs(above - values) <= 1e-13 * np.abs(values), above, values)


def _on_losses(space: Space, j: int, data: Observations, losses: Array) -> Objective:
    def f(u: Array) -> Array:
        rows = space.values(u)
        rows[:, j] = onto_losses(rows[:, j], losses)
        return space.likelihood(rows, data)

    return f
