"""The capital of several risk cells: each is fitted and compounded apart, and their figures are added."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lossreg._analyses.capital import Capital, capital
from lossreg._common import parallel
from lossreg._common.arguments import column
from lossreg._common.messages import attempt, reword_positions
from lossreg._fitting.bootstrap import bootstrap
from lossreg._fitting.comparison import Comparison
from lossreg._fitting.entry import compare
from lossreg._fitting.replicates import Bootstrap
from lossreg._fitting.result import Fit
from lossreg._fitting.sample import thresholds_differ
from lossreg._numerics.arrays import Array

_GROSSED_UP = (
    "The thresholds differ, so the capital is for all losses above the smallest: the yearly rate adds those that the "
    "fit expects the higher thresholds to have hidden."
)


class Figures(NamedTuple):
    """The figures of a year's loss at one level. None is a figure that could not be computed."""

    level: float
    value_at_risk: float | None = None
    tvar: float | None = None
    expected_loss: float | None = None
    unexpected_loss: float | None = None
    single_loss_approximation: float | None = None
    error: float | None = None


@dataclass
class Cell:
    """One risk cell: its fits, the capital of the best, and that capital's figures at each level."""

    figures: list[Figures]
    comparison: Comparison | None = None
    fit: Fit | None = None
    capital: Capital | None = None
    messages: list[str] = field(default_factory=list)

    @property
    def status(self) -> str:
        """That of the fit, or "failed" where there is no VaR."""
        return self.fit.status if self.fit and self.figures[-1].value_at_risk is not None else "failed"


@dataclass(frozen=True)
class _Year:
    years: float
    levels: Sequence[float]
    below_threshold: bool

    def capital(self, fit: Fit, level: float) -> Capital:
        return capital(fit, self.years, level, self.below_threshold)

    def value_at_risk(self, fit: Fit) -> list[float]:
        return [self.capital(fit, level).value_at_risk for level in self.levels]


@dataclass(frozen=True)
class CapitalByCell:
    """The capital of each risk cell, and their sum."""

    cells: Mapping[str, Cell]
    _year: _Year

    @property
    def done(self) -> dict[str, Cell]:
        """The cells that have a VaR."""
        return {name: cell for name, cell in self.cells.items() if cell.status != "failed"}

    @property
    def sum(self) -> list[Figures]:
        """At each level, the sums over the cells that have a VaR."""
        sums = []
        for at, level in enumerate(self._year.levels):
            columns = zip(*(cell.figures[at][1:5] for cell in self.done.values()), strict=True)
            sums.append(Figures(level, *(None if None in values else sum(values) for values in columns)))
        return sums

    def bootstrap(
        self,
        replicates: int = 1000,
        seed: int = 0,
        parametric: bool = False,
        executor: Executor | None = None,
        progress: parallel.Progress | None = None,
    ) -> tuple[dict[str, Bootstrap], Bootstrap]:
        """The bootstrap of each cell's VaR at each level, and that of their sum."""
        draws = {
            name: bootstrap(
                cell.fit, self._year.value_at_risk, replicates, _cell_seed(seed, name), parametric, executor, progress
            )
            for name, cell in self.done.items()
            if cell.fit
        }
        # Cells are resampled independently, so any pairing of their replicates is a replicate of the sum.
        count = min(len(each.values) for each in draws.values())
        sums = np.sum([each.values[:count] for each in draws.values()], axis=0) if count else np.zeros(0)
        return draws, Bootstrap(sums, np.arange(count), {})


def capital_by_cell(
    losses: ArrayLike,
    cells: Mapping[str, Array],
    families: str | Iterable[str] | None,
    years: float,
    levels: Sequence[float] = (0.999,),
    below_threshold: bool = False,
    executor: Executor | None = None,
    progress: parallel.Progress | None = None,
    **options: Any,
) -> CapitalByCell:
    """Fit the losses at each cell's positions with the options of `compare`, and give the capital of its best fit."""
    values, year = column(losses, "losses"), _Year(years, levels, below_threshold)
    parts = [
        (at, values[at], {name: value[at] if np.ndim(value) else value for name, value in options.items()})
        for at in cells.values()
    ]
    results = parallel.run(partial(_work_out, families, year), parts, executor, progress)
    return CapitalByCell(dict(zip(cells, results, strict=True)), year)


def _work_out(families: Any, year: _Year, part: tuple[Array, Array, dict[str, Any]]) -> Cell:
    positions, losses, options = part
    messages: list[str] = []
    comparison = attempt(lambda: compare(losses, families, **options), messages)
    cell = Cell([Figures(level) for level in year.levels], comparison)
    if fit := comparison and attempt(lambda: comparison.best, messages):
        cell.fit = fit
        messages.append(fit.message)
        for at, level in enumerate(year.levels):
            if result := attempt(partial(year.capital, fit, level), messages):
                figures = (attempt(partial(getattr, result, name), messages) for name in Figures._fields[1:])
                cell.capital, cell.figures[at] = result, Figures(level, *figures)
        if cell.capital and not year.below_threshold and thresholds_differ(fit.sample):
            messages.append(_GROSSED_UP)
    cell.messages = [reword_positions(text, lambda name, i: f"{name}[{positions[i]}]") for text in messages if text]
    return cell


def _cell_seed(seed: int, name: str) -> int:
    """A cell's random numbers depend on its name, not on the other cells or their order."""
    text = f"{seed} {' '.join(name.split()).casefold()}"
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:6]) if name else seed
