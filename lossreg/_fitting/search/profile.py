"""Following the profile likelihood of one coordinate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lossreg._numerics.optimise import Objective, Point, climb

# Log-likelihoods this close are the same for every statistical purpose.
LEVEL = 1e-5
_MOST_STEPS = 100


@dataclass
class Profile:
    """The greatest value of `f` over the coordinates `others`, as coordinate j varies."""

    f: Objective
    j: int
    others: Sequence[int]
    trail: list[Point]
    blur: float = 0.0
    tolerance: float = 1e-9

    def at(self, position: float) -> Point:
        """Start from the nearest point known, or from the line or parabola through the nearest if that is better."""
        known = sorted((p for p in self.trail if p.value > -np.inf), key=lambda p: abs(p.u[self.j] - position))
        known = list({p.u[self.j]: p for p in known[2::-1]}.values())[::-1]
        # Newton's form of the polynomial through them: each partial sum is one more degree.
        places, table = np.array([p.u[self.j] for p in known]), np.array([p.u for p in known])
        for degree in range(1, len(known)):
            table[degree:] = (table[degree:] - table[degree - 1]) / (places[degree:, None] - places[degree - 1])
        guesses = np.cumsum(table * np.cumprod(np.append(1.0, position - places[:-1]))[:, None], axis=0)
        guesses[:, self.j] = position
        axes = known[0].axes_in(self.others)
        start = guesses[[np.argmax(self.f(guesses))]]
        self.trail += climb(self.f, start, self.others, axes=axes, rounds=40, tolerance=self.tolerance, blur=self.blur)
        return self.trail[-1]

    def walk(self, start: float, step: float, end: float) -> Iterator[Point]:
        """Points at growing steps from `start` to `end`. It closes in on a wall rather than stepping through it."""
        walls, overreached, height = 0, 0, max(point.value for point in self.trail if point.u[self.j] == start)
        for _ in range(_MOST_STEPS):
            if start == end or walls == 40:
                return
            position = min(start + step, end) if end > start else max(start - step, end)
            point = self.at(position)
            if -np.inf < point.value < height - LEVEL and not point.converged and overreached < 3:
                # This fall may be the optimiser's rather than the profile's, so try a shorter step.
                overreached, step = overreached + 1, step / 2
                self.trail.pop()
            elif point.value > -np.inf:
                start, height = position, point.value
                step = step if walls else min(2 * step, 1.5 / (1 + min(overreached, 1)))
                yield point
            else:
                walls, step = walls + 1, step / 2

    def crossing(self, step: float, end: float, slack: Callable[[Point], float]) -> Point | None:
        """The point at which `slack` falls to zero, or None if it never does between the trail's start and `end`."""
        from scipy.optimize import brentq  # slow to import

        start = inside = self.trail[0].u[self.j]
        known = {start: slack(self.trail[0])}
        recent: list[float] = []

        def slack_at(position: float) -> float:
            return known[position] if position in known else max(slack(self.at(position)), -1e6)

        for point in self.walk(start, step, end):
            position = point.u[self.j]
            left = known[position] = slack(point)
            if left < 0:
                return self.at(brentq(slack_at, inside, position, xtol=1e-6 * abs(position - inside)))
            stride, inside, recent = abs(position - inside), position, [*recent[-3:], left]
            changes = np.abs(np.diff(recent))
            # Changes that die away over long strides are the approach to a limiting law that is not rejected.
            dying = changes.size == 3 and stride > 1 and np.all(changes[1:] < 0.5 * changes[:-1])
            if (dying and changes[-1] < left / 100) or (abs(position - start) > 8 and changes[-2:].sum() < left / 1000):
                return None
        at_wall = inside != end and abs(inside - start) < 3
        return self.at(inside) if at_wall else None

    def peak(self) -> Point:
        """Close in on the highest point of the trail, by parabolas and golden sections."""
        for turn in range(40):
            trail = sorted({p.u[self.j]: p for p in self.trail}.values(), key=lambda p: p.u[self.j])
            top = int(np.argmax([p.value for p in trail]))
            three = trail[max(top - 1, 0)], trail[top], trail[min(top + 1, len(trail) - 1)]
            left, right = (p.u[self.j] - trail[top].u[self.j] for p in three[::2])
            fall_left, fall_right = (trail[top].value - p.value for p in three[::2])
            if max(fall_left, fall_right) < 1e-6 or right - left < 1e-9:
                break
            move = 0.5 * (fall_left * right**2 - fall_right * left**2) / (fall_left * right - fall_right * left)
            wide = right if right > -left else left
            if not left < move < right or turn % 3 == 2:
                move = 0.38 * wide
            self.at(trail[top].u[self.j] + (move if abs(move) > 0.02 * abs(wide) else 0.05 * wide))
        return max(self.trail, key=lambda p: p.value)
