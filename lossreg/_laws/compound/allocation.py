"""Each term's mean in the years that make up a total's TVaR: Euler's allocation (Tasche, 2002).

Weighting each year by the sum of one term's losses differentiates that term's factor of the transform, so the same
inversion that gives P(S > x) gives E[S_i; S > x], and a small term keeps its own relative accuracy.
"""

from functools import partial

import numpy as np

from lossreg._errors import AccuracyError
from lossreg._laws.compound.fourier import Series
from lossreg._laws.compound.window import Window, window_at
from lossreg._laws.compound.year import Year
from lossreg._numerics.arrays import Array

ALLOCATION = 1e-4
"""The relative error beyond which an allocation is refused."""
_AIM = 3e-6
_SMALLEST_SHARE = 1e-4  # an allocation below this share of the term's own usual loss needs only an absolute accuracy


def allocate(year: Year, level: float, value_at_risk: float) -> Array:
    """For each term, its mean over the worst 1 - level of the years, given the quantile at that level."""
    means, tail = np.array([term.mean for term in year.terms]), 1 - level
    if value_at_risk >= year.hi:
        return np.array([term.hi for term in year.terms])
    if value_at_risk == 0 and not year.floor:
        return means / tail
    window = window_at(year, value_at_risk)
    on_atom, from_atoms = _from_atoms(window)
    least = _SMALLEST_SHARE * np.array([np.abs(t.quartiles).max() * min(t.count.mean, 1) for t in year.terms])
    while True:
        beyond, error = _from_series(window)
        beyond, error = beyond + from_atoms[1:], error / tail
        above = beyond + [part.lost_mean for part in window.parts] if window.side > 0 else means - beyond
        if on_atom[0] > 0:  # the years at the VaR itself make up what the tail lacks
            chance = window.probability(np.array([value_at_risk]), 1)[0][0]
            above += np.clip((tail - chance) / on_atom[0], 0, 1) * on_atom[1:]
        relative = error / np.maximum(np.abs(above) / tail, least * (year.floor < 0))
        had_table = window.table is not None
        if np.nanmax(relative, initial=0) <= _AIM or not window.refine():
            break
        if window.table and not had_table:
            on_atom, from_atoms = _from_atoms(window)
    if (worst := np.nanmax(relative, initial=0)) > ALLOCATION:
        raise AccuracyError(
            f"The allocation at level {level:.10g} can be computed only to a relative error of {worst:.1e}: the "
            "total's law is too rough at its VaR, or spans too many scales."
        )
    return above / tail


def _from_atoms(window: Window) -> tuple[Array, Array]:
    """The probability of the years whose total is the window's point and each term's mean in them, and the same of the
    atoms beyond it."""
    at, beyond = np.zeros((2, 1 + len(window.parts)))
    if window.table and window.lattice:
        # A displaced atom is spread over its neighbours on the lattice.
        near = window.point + np.array([-1.0, 1.0]) * window.table.displacement
        tables = [window.table], window.lattice.weighted_tables()
        for index, table in enumerate(table for each in tables for table in each):
            if table:
                at[index], beyond[index] = table.mass_between(*near), table.beyond(near[1:], 0)[0]
    if window.point == 0:
        at[0] += window.year.chance_of_zero
    return at, beyond


def _from_series(window: Window) -> tuple[Array, Array]:
    """Each term's mean over the rest of the tail, and its error."""
    if window.all_in_table:
        return np.zeros(len(window.parts)), np.zeros(len(window.parts))
    tilt, integrator = window.tilt, window.side / window.spectra.z

    def measure(series: Series, x: Array) -> tuple[Array, Array]:
        (value, error), unit = series(x), np.exp(tilt.log_bound - tilt.theta * (x - window.point))
        return value * unit, error * unit

    each = (partial(measure, Series(values * integrator, tilt.period)) for values in window.spectra.weighted())
    beyond, error = np.concatenate([window.at_corners(own, np.array([window.point])) for own in each], axis=1)
    return beyond, error
