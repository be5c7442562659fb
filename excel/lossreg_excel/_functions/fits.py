"""The fit that a formula asks about, shared by every cell that asks about it, and its table."""

import copy
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

import lossreg as lr
from lossreg_excel._cells import CellError, Grid
from lossreg_excel._functions import options, reading
from lossreg_excel._functions.calling import attempt
from lossreg_excel._functions.memory import Memory, key_of
from lossreg_excel._functions.reading import Losses

# A table takes a few kilobytes. A fit holds its data, at about 100 bytes a loss, so those of all the fits are limited.
_tables = Memory(most=1024)
_fits = Memory(most=256, largest=2_000_000)

# Some versions of Excel refuse an array from VBA that holds a longer text.
_LINE = 255

_FACTS = ("loglik", "aic", "bic", "n", "n_excluded", "n_censored", "family", "status")
_OF_THE_FIT = {option.name for option in options.SAMPLE}


class Data:
    """Losses with all that a formula says about them: `described` goes to the fit, and `asked` is the rest."""

    def __init__(
        self,
        allowed: Sequence[options.Option],
        losses: Losses,
        threshold: Grid | None,
        limit: Grid | None,
        *pairs: Grid | None,
    ) -> None:
        self.losses = losses
        self.described: dict[str, Any] = {}
        for name, cells, blank in (("threshold", threshold, -np.inf), ("limit", limit, np.inf)):
            if cells is not None and any(str(cells[0][0]).lower() == each.name for each in allowed) and len(cells) == 1:
                raise CellError(
                    "#VALUE!", f"{cells[0][0]!r} is in the place of {name}. Leave that empty: type a comma."
                )
            if cells is not None and (value := losses.beside(cells, name, blank=blank)) is not None:
                self.described[name] = value
        given = options.read(pairs, allowed, losses)
        self.described |= {name: value for name, value in given.items() if name in _OF_THE_FIT}
        self.asked = {name: value for name, value in given.items() if name not in _OF_THE_FIT}
        if "risk" in self.asked:
            if "covariates" not in self.described:
                raise CellError("#VALUE!", "The option risk needs the option covariates.")
            self.asked["risk"] = reading.named_values(self.asked["risk"], "risk", self.described["covariates"])
        self.key = key_of([losses.values, self.described])

    def of_rows(self, chosen: NDArray[np.bool_]) -> "Data":
        """The same data with no weight on the other rows, so that the dates still cover the whole period."""
        part = copy.copy(self)
        part.described = self.described | {"weights": chosen * self.described.get("weights", 1.0)}
        part.key = key_of([self.losses.values, part.described])
        return part

    def fit(self, family: str) -> lr.Fit:
        """The fit of a family, of the automatic model, or for "all" the best of the default comparison."""
        values = self.losses.values
        return _fits.get((family, self.key), lambda: lr.fit(family, values, **self.described), values.size)

    def ranking(self, families: tuple[str, ...] | None) -> lr.Comparison:
        """The comparison of some families, or of the default ones."""
        values = self.losses.values
        return _fits.get((families, self.key), lambda: lr.compare(values, families, **self.described), values.size)

    def model(self, fit: lr.Fit) -> lr.Model:
        """The fit's model, for the risk that the formula names if there are covariates."""
        self.check_risk()
        return fit.at(self.asked["risk"]) if "risk" in self.asked else fit.model

    def check_risk(self) -> None:
        """Refuse covariates without a risk, in the words of a formula."""
        if "covariates" in self.described and "risk" not in self.asked:
            raise CellError("#NUM!", 'With covariates, each risk has its own model. Name one with the option "risk".')

    def table(self, make: Callable[..., Grid], *arguments: Any) -> Grid:
        """The result of `make(*arguments, self)`, which is worked out once."""
        key = (make, arguments, self.key, key_of([self.asked, self.losses.notes]))
        return _tables.get(key, lambda: make(*arguments, self))


def fit_table(family: str, data: Data) -> Grid:
    """The model, then a row for each parameter, coefficient and fact, then the message."""
    try:
        fit = data.fit(family)
    except lr.NoMLEError as error:
        return [[CellError("#NUM!", str(error))], *([line] for line in _lines([str(error), *data.losses.notes]))]
    estimates = estimates_of(fit)
    return [
        [attempt(data.model, fit), None, None],
        *([name, value, fit.stderr.get(name)] for name, value in estimates.items()),
        # A parameter may have one of these names, as the binomial's n has.
        *([f"fit.{name}" if name in estimates else name, getattr(fit, name), None] for name in _FACTS),
        *(["message", line, None] for line in _lines([*data.losses.notes, _reworded(fit.message)])),
    ]


def comparison_table(families: tuple[str, ...] | None, data: Data) -> Grid:
    """A header, then a row for each family. What concerns them all leads the first row's message."""
    ranking = data.ranking(families or None)
    table: Grid = [["model", "family", "status", "loglik", "aic", "bic", "weight", "message"]]
    for row in ranking:
        fitted = isinstance(row, lr.Fit)
        model = attempt(data.model, row) if fitted else CellError("#NUM!", row.message)
        weight = ranking.weights[row.family] if fitted else None
        table.append([model, row.family, row.status, row.loglik, row.aic, row.bic, weight, _reworded(row.message)])
    table[1][-1] = " ".join([*data.losses.notes, table[1][-1]]).strip()
    return table


def estimates_of(fit: lr.Fit) -> dict[str, float]:
    """A fit's parameters, then the coefficients of any covariates."""
    return {**fit.params, **fit.coefficients}


def rows_table(rows: Sequence[Any]) -> Grid:
    """Named tuples under a header of their fields."""
    return [list(rows[0]._fields), *map(list, rows)]


def _reworded(message: str) -> str:
    return message.replace("fit.at", 'the option "risk"')


def _lines(sentences: list[str]) -> list[str]:
    return textwrap.wrap(" ".join(sentences).strip(), _LINE) or [""]
