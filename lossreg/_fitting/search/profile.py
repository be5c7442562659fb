"""The profile likelihood of one coordinate, followed by continuation.

Each point is predicted by polynomial extrapolation from those already known, and corrected by Newton's method in the
other coordinates (Allgower and Georg, Introduction to Numerical Continuation Methods).
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lossreg._numerics.optimise import EXACT, Objective, Point, maximise

# Log-likelihoods this close are the same for every statistical purpose, yet well apart beside their rounding.
NEGLIGIBLE = 1e-5
# A factor of 3,000 from any plausible value. Beyond it a ridge may be so narrow that rounding passes for a maximum.
FAR = 8.0

_MOST_STEPS = 100  # enough for 40 halvings and the longest walk
_MOST_HALVINGS = 40  # toward the edge of the likelihood's domain, which places it to 1e-12
_MOST_RETRIES = 3  # of a step after which Newton's method did not converge; set by trial
_LONGEST_STEP = 1.5  # over which the prediction is still good enough to correct; set by trial
_NEAR_EDGE = 3.0  # an edge of the domain within a factor of 20 is real; further out it is where the formulas overflow
_PEAK_TOLERANCE = 0.1 * NEGLIGIBLE
_JUMP = 0.05  # of log-likelihood: a root finder ends far nearer than this to the root of a continuous profile
_GOLDEN_SECTION = 0.38
_LEAST_MOVE, _SHORT_MOVE = 0.02, 0.05  # shares of a bracket: a move under the first is replaced by the second
_ROUNDS_TO_CORRECT = 40  # a prediction may land far off a ridge that curves
_MOST_TURNS, _NARROWEST = 40, 1e-9  # golden sections alone would shrink a bracket to about this
_CROSSING_TOLERANCE = 1e-6  # of the last stride, which gives an interval's end six digits


@dataclass
class Profile:
    """The greatest value of `f` over the coordinates `others`, as coordinate j varies.

    `points` holds those found so far, and must begin with one. `difference` and `tolerance` are those of `maximise`.
    """

    f: Objective
    j: int
    others: Sequence[int]
    points: list[Point]
    difference: float = 0.0
    tolerance: float = EXACT

    def at(self, position: float) -> Point:
        """Start from the nearest point known, or from the line or parabola through the nearest if that is better."""
        known = sorted((p for p in self.points if p.value > -np.inf), key=lambda p: abs(p.u[self.j] - position))
        known = list({p.u[self.j]: p for p in known[2::-1]}.values())[::-1]
        # Newton's form of the polynomial through them: each partial sum is one more degree.
        places, table = np.array([p.u[self.j] for p in known]), np.array([p.u for p in known])
        for degree in range(1, len(known)):
            table[degree:] = (table[degree:] - table[degree - 1]) / (places[degree:, None] - places[degree - 1])
        guesses = np.cumsum(table * np.cumprod(np.append(1.0, position - places[:-1]))[:, None], axis=0)
        guesses[:, self.j] = position
        start, axes = guesses[[np.argmax(self.f(guesses))]], known[0].axes_in(self.others)
        self.points += maximise(
            self.f,
            start,
            self.others,
            axes=axes,
            rounds=_ROUNDS_TO_CORRECT,
            tolerance=self.tolerance,
            difference=self.difference,
        )
        return self.points[-1]

    def walk(self, start: float, step: float, end: float) -> Iterator[Point]:
        """Points at doubling steps from `start` to `end`, or at halving steps up to where the likelihood is zero."""
        halvings, retries, value = 0, 0, max(point.value for point in self.points if point.u[self.j] == start)
        for _ in range(_MOST_STEPS):
            if start == end or halvings == _MOST_HALVINGS:
                return
            position = min(start + step, end) if end > start else max(start - step, end)
            point = self.at(position)
            if -np.inf < point.value < value - NEGLIGIBLE and not point.converged and retries < _MOST_RETRIES:
                # This fall may be the optimiser's rather than the profile's, so try a shorter step.
                retries, step = retries + 1, step / 2
                self.points.pop()
            elif point.value > -np.inf:
                start, value = position, point.value
                step = step if halvings else min(2 * step, _LONGEST_STEP / (2 if retries else 1))
                yield point
            else:
                halvings, step = halvings + 1, step / 2

    def crossing(
        self, step: float, end: float, slack: Callable[[Point], float], precision: float = 0.0
    ) -> Point | None:
        """The point at which `slack` falls to within `precision` of zero, or None if it never does before `end`."""
        from scipy.optimize import brentq  # slow to import

        start = inside = self.points[0].u[self.j]
        known = {start: slack(self.points[0])}
        recent: list[float] = []

        def slack_at(position: float) -> float:
            value = known[position] if position in known else max(slack(self.at(position)), -1e6)  # brentq takes no inf
            return value if abs(value) > precision else 0.0

        for point in self.walk(start, step, end):
            position = point.u[self.j]
            known[position] = slack(point)
            if known[position] < 0:
                root = self.at(brentq(slack_at, inside, position, xtol=_CROSSING_TOLERANCE * abs(position - inside)))
                # Far out, a jump is where another coordinate has run past the range of floats, and is no crossing.
                far = np.abs(root.u - self.points[0].u).max() > FAR
                return None if far and not root.converged and abs(slack(root)) > _JUMP else root
            stride, inside, recent = abs(position - inside), position, [*recent[-3:], known[position]]
            if _never_reaches_zero(recent, stride, abs(position - start)):
                return None
        return self.at(inside) if inside != end and abs(inside - start) < _NEAR_EDGE else None

    def peak(self) -> Point:
        """Close in on the highest of the points, by parabolas and golden sections, as in Brent's method."""
        for turn in range(_MOST_TURNS):
            points = sorted({p.u[self.j]: p for p in self.points}.values(), key=lambda p: p.u[self.j])
            top = int(np.argmax([p.value for p in points]))
            neighbours = points[max(top - 1, 0)], points[min(top + 1, len(points) - 1)]
            left, right = (p.u[self.j] - points[top].u[self.j] for p in neighbours)
            fall_left, fall_right = (points[top].value - p.value for p in neighbours)
            if max(fall_left, fall_right) < _PEAK_TOLERANCE or right - left < _NARROWEST:
                break
            move = 0.5 * (fall_left * right**2 - fall_right * left**2) / (fall_left * right - fall_right * left)
            wide = right if right > -left else left
            if not left < move < right or turn % 3 == 2:
                move = _GOLDEN_SECTION * wide
            # A move of almost nothing would leave the bracket as wide as it is.
            self.at(points[top].u[self.j] + (move if abs(move) > _LEAST_MOVE * abs(wide) else _SHORT_MOVE * wide))
        return max(self.points, key=lambda p: p.value)


def _never_reaches_zero(recent: Sequence[float], stride: float, distance: float) -> bool:
    """Whether the last few values are the approach to a positive limit.

    Changes that halve at each long stride sum to less than the last of them, so 1% of what is left is a wide margin.
    Far out, changes so small would need a thousand more strides.
    """
    changes = np.abs(np.diff(recent))
    halving = changes.size == 3 and stride > 1 and np.all(changes[1:] < 0.5 * changes[:-1])
    return bool(
        (halving and changes[-1] < recent[-1] / 100) or (distance > FAR and changes[-2:].sum() < recent[-1] / 1000)
    )
