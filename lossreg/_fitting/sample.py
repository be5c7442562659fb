"""The user's losses, checked and lined up with their thresholds, limits and weights."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lossreg._common.arguments import column, refuse
from lossreg._errors import LossregError
from lossreg._numerics.arrays import Array
from lossreg._plugins.observations import Observations, Points


@dataclass(frozen=True, eq=False)
class Sample:
    """The losses that a fit used, one entry each, on the original scale and capped at their limits."""

    values: Array
    thresholds: Array  # -inf for none
    limits: Array  # inf for none
    censored: Array
    weights: Array
    positions: Array  # in the losses as they were given
    n_excluded: float
    threshold: float | None  # the smallest
    least_given: tuple[int, float]  # the position and value of the least loss, used or not

    @cached_property
    def n(self) -> float:
        return _count(self.weights)

    @cached_property
    def n_censored(self) -> float:
        return _count(self.weights[self.censored])

    def refuse(self, wrong: Array, need: str) -> None:
        """Raise about the first loss marked `wrong`, by its position as given."""
        if wrong.any():
            marks, values = np.zeros(self.positions[-1] + 1, dtype=bool), np.zeros(self.positions[-1] + 1)
            marks[self.positions], values[self.positions] = wrong, self.values
            refuse(marks, values, "losses", need)

    def observations(self, origin: float, lo: float, discrete: bool) -> Observations:
        """The likelihood's view of the losses less `origin`, for a family whose support begins at `lo`."""
        values = self.values - origin if origin else self.values
        exact, capped = Points(values, self.weights), Points(values[:0], values[:0])
        if self.n_censored:
            exact = Points(values[~self.censored], self.weights[~self.censored])
            bounds = values[self.censored]
            if discrete:  # a count at its limit is at least the limit
                bounds = np.where((self.values == self.limits)[self.censored], np.ceil(bounds) - 1, bounds)
            capped = Points(bounds, self.weights[self.censored]).merged()
        if self.thresholds.strides == (0,):
            cuts = Points(self.thresholds[:1] - origin, np.array([float(self.n)]))
        else:
            cuts = Points(self.thresholds - origin, self.weights).merged()
        binding = cuts.x > lo
        # A loss equal to its threshold counts, so a count is conditioned on exceeding the whole number below.
        return Observations(
            exact, capped, Points((np.ceil(cuts.x) - 1 if discrete else cuts.x)[binding], cuts.w[binding])
        )


def thresholds_differ(sample: Sample) -> bool:
    return bool(np.any(sample.thresholds != sample.thresholds[0]))


def _count(weights: Array) -> float:
    total = float(weights[0] * weights.size if weights.size and weights.strides == (0,) else weights.sum())
    return int(total) if total.is_integer() else total


def _repeated(value: float, size: int) -> Array:
    """What np.broadcast_to gives, at a fifth of its cost."""
    one = np.array([value])
    return np.ndarray((size,), one.dtype, one, strides=(0,))


def _beside(losses: Array, option: Any, name: str, default: float) -> Array:
    """An option as one value per loss. A single number is repeated without taking memory."""
    if option is None:
        return _repeated(default, losses.size)
    values = column(option, name)
    if values.size == 1 and not np.iterable(option):
        if math.isnan(values[0]):
            raise LossregError(f"{name} is NaN: it must be a number, or None for no {name}.")
        return _repeated(values[0], losses.size)
    if values.size != losses.size:
        raise LossregError(f"{name} has {values.size} values but there are {losses.size} losses; give one for each.")
    hint = {"limit": "; use inf for no limit", "threshold": "; use 0 for no threshold"}.get(name, "")
    refuse(np.isnan(values), values, name, "each must be a number" + hint)
    return values.copy()


def _is_single_precision(option: Any) -> bool:
    return getattr(getattr(option, "dtype", None), "name", "").lower() == "float32"


def _check_order(losses: Any, **options: Any) -> None:
    """pandas would match its columns by label, so two with the same labels in another order are a mistake."""
    for name, option in options.items() if hasattr(losses, "reindex") else ():
        if (
            hasattr(option, "reindex")
            and not option.index.equals(losses.index)
            and set(option.index) == set(losses.index)
        ):
            raise LossregError(f"{name} has the rows of the losses in another order. Reindex it, or pass its .values.")


def prepare(losses: Any, threshold: Any, limit: Any, censored: Any, weights: Any) -> Sample:
    _check_order(losses, threshold=threshold, limit=limit, censored=censored, weights=weights)
    values = column(losses, "losses")
    if not values.size:
        raise LossregError("losses is empty: there is nothing to fit.")
    least = int(values.argmin())
    if not (math.isfinite(values[least]) and math.isfinite(values.max())):
        refuse(~np.isfinite(values), values, "losses", "each must be a finite number")
    least_given = least, float(values[least])
    thresholds, limits = _beside(values, threshold, "threshold", -np.inf), _beside(values, limit, "limit", np.inf)
    frequencies, flags = _beside(values, weights, "weights", 1.0), _repeated(False, values.size)
    if weights is not None:
        refuse((frequencies < 0) | np.isinf(frequencies), frequencies, "weights", "each must be a finite number >= 0")
    if censored is not None:
        marks = _beside(values, censored, "censored", 0.0)
        refuse((marks != 0) & (marks != 1), marks, "censored", "each must be True or False")
        flags = marks == 1
    if any(map(_is_single_precision, (losses, threshold, limit))):  # whose 0.7 is not the 0.7 of a double
        for bounds in (thresholds, limits):
            values = np.where(np.abs(values - bounds) <= 2.0**-23 * np.abs(values), bounds, values)
    below = values < thresholds
    if limit is not None:
        refuse(
            (limits == 0) & (values > 0), limits, "limit", "that hides the whole loss; for no limit use inf or a blank"
        )
        refuse((limits < thresholds) & ~below, limits, "limit", "a limit cannot be below its loss's threshold")
        flags = flags | (values >= limits)
    excluded = _count(frequencies[below]) if below.any() else 0
    values, positions = np.minimum(values, limits), np.arange(values.size)
    if excluded or weights is not None:
        positions = np.flatnonzero(~below & (frequencies > 0))
        if not positions.size:
            raise LossregError(
                f"All {values.size} losses are below their threshold; the largest is {values.max():g}."
                if below.all()
                else "Every loss at or above its threshold has weight zero."
            )
        values = values[positions]
        thresholds, limits, flags, frequencies = (
            each[: positions.size] if each.strides == (0,) else each[positions]
            for each in (thresholds, limits, flags, frequencies)
        )
    for each in (values, thresholds, limits, flags, frequencies):
        each.flags.writeable = False
    smallest = float(thresholds[0] if thresholds.strides == (0,) else thresholds.min())
    lowest = smallest if smallest > -np.inf else None
    return Sample(values, thresholds, limits, flags, frequencies, positions, excluded, lowest, least_given)
