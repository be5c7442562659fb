"""Pictures of losses and fits. They need matplotlib, which the `plot` extra installs.

Each function draws on the axes it is given, or else on a new pyplot figure, and returns them.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lossreg import Fit, LossregError, NoFit
from lossreg._analyses.positions import Band, Positions
from lossreg._fitting.preparation import prepare

try:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError("Pictures need matplotlib. Install it, or lossreg with its 'plot' extra.") from error

__all__ = ["mean_excess", "overview", "pp", "qq", "survival"]

_Fits = Fit | Iterable[Fit | NoFit]

_DOTS: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 3, "color": "0.15", "alpha": 0.7}
_LINES = ["-", "--", "-.", ":"]


def qq(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Losses against the model's quantiles, with the band in which the model expects each loss.

    Parameters
    ----------
    fit : Fit
        The model, and the losses to which it was fitted.
    level : float, default 0.95
        The probability of the pointwise band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    LossregError
        If every loss is censored.
    """
    points = Positions(fit.sample).qq(fit.model, level)
    ax = _against_diagonal(ax, points, level, f"QQ plot: {fit.family}", "Model quantile", "Loss")
    if points.spans_decades():
        ax.set(xscale="log", yscale="log")
        # A heavy tail's band would dwarf the data.
        ax.set_ylim(min(points.x.min(), points.y.min()) / 1.5, max(points.x.max(), points.y.max()) * 1.5)
    return ax


def pp(fit: Fit, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """The model's probability below each loss against the observed one, with a band.

    Parameters
    ----------
    fit : Fit
        The model, and the losses to which it was fitted.
    level : float, default 0.95
        The probability of the pointwise band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    LossregError
        If every loss is censored.
    """
    points = Positions(fit.sample).pp(fit.model, level)
    return _against_diagonal(ax, points, level, f"PP plot: {fit.family}", "Observed probability", "Model probability")


def survival(fits: _Fits, *, most: int = 5, ax: Axes | None = None) -> Axes:
    """P(X > x) on log scales, for the losses and for fits of them.

    Parameters
    ----------
    fits : Fit, iterable of Fit, or Comparison
        Fits of the same losses. Families with no fit are passed over.
    most : int, default 5
        How many of them to draw, from the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    LossregError
        If there is no fit, the fits are of different losses, or no loss is above zero.
    """
    chosen = _fitted(fits, most)
    positions = Positions(chosen[0].sample)
    grid, positive = positions.grid(), positions.x > 0
    ax = _axes(ax, "Survival", "Loss", "Probability of a larger loss")
    ax.loglog(positions.x[positive], positions.survival[positive], label="losses", **_DOTS)
    ax.set_ylim(positions.survival.min() / 5, 1.2)
    ax.tick_params(axis="x", which="minor", labelrotation=30)  # labelled within a decade, where they would collide
    for i, fit in enumerate(chosen):
        ax.plot(grid, fit.model.sf(grid), _LINES[i % len(_LINES)], label=fit.family)
    ax.legend(loc="lower left")
    return ax


def mean_excess(
    losses: ArrayLike | Fit,
    *,
    threshold: ArrayLike | None = None,
    limit: ArrayLike | None = None,
    censored: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The mean excess over each loss. Above a good threshold for `gpd` it follows a straight line.

    Parameters
    ----------
    losses : array_like or Fit
        The losses, or a fit, whose curve is then drawn with its losses.
    threshold, limit, censored, weights : array_like, optional
        As for `lossreg.fit`. A fit brings its own.
    level : float, default 0.95
        The probability of the pointwise band.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Raises
    ------
    LossregError
        If there are too few different losses.
    """
    positions = Positions(
        losses.sample if isinstance(losses, Fit) else prepare(losses, threshold, limit, censored, weights)
    )
    points = positions.mean_excess(level)
    if not len(points.x):
        raise LossregError("There are too few different losses for a picture of the mean excess.")
    capped = f", losses capped at {positions.top:.6g}" * positions.open_ended
    ax = _axes(ax, "Mean excess" + capped, "Threshold", "Mean excess over the threshold")
    _draw(ax, points, level)
    if isinstance(losses, Fit):
        model, grid = losses.model, np.linspace(points.x[0], points.x[-1], 60)
        curve = model.layer(grid, positions.top - grid) / model.sf(grid) if capped else model.mean_excess(grid)
        ax.set_ylim(0, 1.05 * points.high.max())
        ax.plot(grid, curve, color="C3", label=losses.family + " (infinite)" * bool(np.isinf(curve).all()))
    ax.legend(loc="upper left")
    return ax


def overview(fits: _Fits, *, figure: Figure | None = None) -> Figure:
    """All four pictures: the survival of the first five fits, and the others for the first.

    Parameters
    ----------
    fits : Fit, iterable of Fit, or Comparison
        Fits of the same losses.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw on. By default, a new one.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    LossregError
        If there is no fit, or the fits are of different losses.
    """
    chosen = _fitted(fits, 5)
    figure = figure or _pyplot().figure()
    figure.set_size_inches(11, 8.5)
    figure.set_layout_engine("constrained")
    axes = figure.subplots(2, 2).ravel()
    qq(chosen[0], ax=axes[0])
    pp(chosen[0], ax=axes[1])
    for draw, ax in ((partial(survival, chosen), axes[2]), (partial(mean_excess, chosen[0]), axes[3])):
        try:
            draw(ax=ax)
        except LossregError as error:
            ax.set_axis_off()
            ax.text(0.5, 0.5, str(error), ha="center", wrap=True, transform=ax.transAxes, fontsize="small")
    return figure


def _fitted(fits: _Fits, most: int) -> list[Fit]:
    chosen = [fit for fit in (fits if isinstance(fits, Iterable) else [fits]) if isinstance(fit, Fit)][:most]
    if not chosen:
        raise LossregError("There is no fitted model to draw.")
    if not all(np.array_equal(fit.sample.values, chosen[0].sample.values) for fit in chosen):
        raise LossregError("Fits drawn together must be of the same losses above the same threshold.")
    return chosen


def _pyplot() -> Any:
    """Imported only for a new figure, since it chooses a window system."""
    from matplotlib import pyplot

    return pyplot


def _axes(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    ax = ax or _pyplot().subplots(layout="constrained")[1]
    ax.set(title=title, xlabel=xlabel, ylabel=ylabel)
    ax.grid(color="0.92")
    ax.set_axisbelow(True)
    return ax


def _draw(ax: Axes, points: Band, level: float) -> None:
    ax.plot(points.x, points.y, label="losses", **_DOTS)
    ax.fill_between(points.x, points.low, points.high, alpha=0.2, lw=0, label=f"{100 * level:g}% pointwise band")


def _against_diagonal(ax: Axes | None, points: Band, level: float, title: str, xlabel: str, ylabel: str) -> Axes:
    ax = _axes(ax, title, xlabel, ylabel)
    _draw(ax, points, level)
    ax.plot(points.x, points.x, color="C0", lw=1)
    ax.legend(loc="upper left")
    return ax
