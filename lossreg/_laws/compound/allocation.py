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
    least = _SMALLEST_SHARE * np.array([np.abs(t.quartiles).max() * min(t.count.mean, 1) for t in year.terms])
    from_atoms = None
    while True:
        from_atoms = _from_atoms(window) if from_atoms is None else from_atoms
        beyond, error = _from_series(window)
        above = _above(window, beyond, from_atoms, means, tail)
        worst = np.nanmax(error / tail / np.maximum(np.abs(above), least * (year.floor < 0)), initial=0)
        if worst <= _AIM or not window.refine():
            break
    if worst > ALLOCATION:
        raise AccuracyError(
            f"The allocation at level {level:.10g} can be computed only to a relative error of {worst:.1e}: the "
            "total's law is too rough at its VaR, or spans too many scales."
        )
    return above


def _near(window: Window) -> Array:
    """The ends of the range that stands for the window's point: a displaced atom is spread over its neighbours."""
    return window.point + np.array([-1.0, 1.0]) * (window.table.displacement if window.table else 0.0)


def _above(window: Window, from_series: Array, from_atoms: Array | None, means: Array, tail: float) -> Array:
    """Each term's mean given that the total is above the window's point, or on it for as much as the tail lacks."""
    on_point, beyond = np.zeros((2, means.size)) if from_atoms is None else from_atoms
    beyond, near = beyond + from_series, _near(window)
    above = beyond + [part.lost_mean for part in window.parts] if window.side > 0 else means - beyond
    chance = window.probability(near[1:], 1)[0][0]
    atom = (window.table.mass_between(*near) if window.table else 0.0) + window.year.chance_of_zero * (not window.point)
    share = np.clip((tail - chance) / atom, 0, 1) if atom > 0 else 0.0
    return (above + share * on_point) / (chance + share * atom)


def _from_atoms(window: Window) -> Array | None:
    """Two rows: each term's mean over the atom at the window's point, and over the atoms beyond it."""
    if not (window.table and window.lattice):
        return None
    near, tables = _near(window), window.lattice.weighted_tables()
    return np.array([(t.mass_between(*near), t.beyond(near[1:], 0)[0]) if t else (0.0, 0.0) for t in tables]).T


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
