"""The options that follow a fit's arguments in pairs of a name and a value, as the criteria of SUMIFS do."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from lossreg_excel._cells import CellError, Grid, is_blank, shape
from lossreg_excel._functions import columns, models, reading
from lossreg_excel._functions.reading import Losses


class Option(NamedTuple):
    """An option, under the name that it has in Python."""

    name: str
    help: str
    read: Callable[[Grid, str, Losses], Any]


def read(pairs: Sequence[Grid | None], allowed: Iterable[Option], losses: Losses) -> dict[str, Any]:
    """The options' values by name. One whose value is blank is left out, so that a template's cell can be blank."""
    known = {option.name: option for option in allowed}
    values: dict[str, Any] = {}
    for position, (label, cells) in enumerate(zip(pairs[::2], pairs[1::2], strict=True), 1):
        if label is None and cells is None:
            continue
        name = reading.word(label or [[None]], f"option{position}").replace(" ", "_")
        if name not in known:
            near = difflib.get_close_matches(name[:100], known, n=1)
            hint = f"Did you mean {near[0]!r}?" if near else f"Choose from: {', '.join(known)}."
            raise CellError("#VALUE!", f"This function has no option {name[:60]!r}. {hint}")
        if cells is not None and (value := known[name].read(cells, name, losses)) is not None:
            values[name] = _joined(name, values[name], value) if name in values else value
    return values


def _joined(name: str, first: Any, second: Any) -> Any:
    """Covariates in columns that are not side by side are given in several pairs."""
    if name != COVARIATES.name:
        raise CellError("#VALUE!", f"The option {name} is given twice.")
    if shared := first.keys() & second.keys():
        raise CellError("#VALUE!", f"Two covariates are named {min(shared)!r}. Give each column a header of its own.")
    return first | second


def _alone(read: Callable[[Grid, str], Any]) -> Callable[[Grid, str, Losses], Any]:
    return lambda cells, name, losses: read(cells, name)


def _per_loss(blank: float | None) -> Callable[[Grid, str, Losses], Any]:
    return lambda cells, name, losses: losses.beside(cells, name, blank=blank)


def _inflation(cells: Grid, name: str) -> float | str:
    first = cells[0][0]
    return "fit" if isinstance(first, str) and reading.word(cells, name) == "fit" else reading.number(cells, name)


def _frequency(cells: Grid, name: str) -> Any:
    first = cells[0][0]
    is_name = isinstance(first, str) and "(" not in first and reading.is_header(first)
    return reading.word(cells, name).replace(" ", "_") if is_name else models.read_count(cells, name)


def _layer(cells: Grid, name: str) -> tuple[float, float] | None:
    if shape(cells) not in ((1, 2), (2, 1)):
        raise CellError("#VALUE!", f"{name} must be two cells: an attachment and a limit.")
    attachment, limit = (cell for row in cells for cell in row)
    if is_blank(attachment) and is_blank(limit):
        return None
    return reading.number([[attachment]], f"The attachment of {name}"), reading.bound([[limit]], f"The limit of {name}")


_NUMBER, _WORD, _CELLS = _alone(reading.number), _alone(reading.word), _alone(lambda cells, name: cells)

COVARIATES = Option(
    "covariates",
    "Columns with headers, which multiply the scale. A column of text is a factor. The pair may be repeated.",
    columns.covariates,
)
COUNTED = [
    Option("censored", "TRUE or 1 beside each loss that is known only to exceed its amount.", columns.censored),
    Option("weights", "The number of losses that each row stands for.", _per_loss(None)),
]
SAMPLE = [
    *COUNTED,
    Option(
        "upper",
        'The top of the band in which each loss lies, or "inf". A blank marks an exact loss; '
        "in the top row of a table of bands it marks an open band.",
        columns.upper_ends,
    ),
    Option(
        "ceiling", "Losses above this were not recorded. One number, or one for each loss.", _per_loss(float("inf"))
    ),
    COVARIATES,
    Option("exposure", "For counts: the exposure of each row, to which the mean is proportional.", _per_loss(None)),
    Option(
        "fixed",
        'Parameters to hold: text such as "sigma=2", or names above or beside their values.',
        _alone(reading.named_values),
    ),
    Option("approach", '"truncate" fits all losses given the threshold; "shift" fits the excess over it.', _WORD),
]
RISK = Option(
    "risk",
    'With covariates, the risk to which the result applies: text such as "year=2011, type=School", or names above '
    "or beside their values.",
    _CELLS,
)
FIT = [*SAMPLE, RISK]
SEED = Option("seed", "A whole number from which the samples are drawn. 0 if omitted.", _NUMBER)
CONFIDENCE = Option("level", "The confidence level. 0.95 if omitted.", _NUMBER)
GOODNESS = [
    Option("replicates", "The number of samples to simulate and refit for the p-values, such as 199.", _NUMBER),
    SEED,
]
INTERVAL = [
    CONFIDENCE,
    Option(
        "replicates", "The number of resamples for a bootstrap interval, in place of the profile likelihood's.", _NUMBER
    ),
    SEED,
]
POINTS = Option("points", "The most rows to give. The largest losses are kept.", _NUMBER)
CAPITAL = [
    Option("level", "The probability level of the VaR and TVaR. 0.999 if omitted.", _NUMBER),
    Option("range", "The probability that the range holds the true VaR. 0.9 if omitted.", _NUMBER),
    Option("dates", "Each loss's date or year, where `years` is the length of the period.", _CELLS),
    Option("date_order", 'For dates that are text: "dmy", "mdy" or "ymd". By default the dates settle it.', _WORD),
    Option("frequency", '"poisson", "negative_binomial", a Poisson mean, or a count\'s model.', _alone(_frequency)),
    Option("inflation", 'A yearly rate by which to restate the losses, or "fit" to estimate it.', _alone(_inflation)),
    Option("insurance", "Two cells, the attachment and limit of a layer recovered on each loss.", _alone(_layer)),
    Option("below_threshold", "TRUE adds the losses that went unrecorded.", _alone(reading.truth)),
    Option("by", "Each loss's risk cell. The result is then a table of cells, which PORTFOLIO takes.", columns.labels),
    Option("table", 'The evidence in place of the figure: "candidates", "large_losses" or "backtest".', _WORD),
]
