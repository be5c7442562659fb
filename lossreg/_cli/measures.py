"""A model's risk measures as records, with the reason for any that cannot be given."""

from collections.abc import Iterable
from functools import partial

import lossreg as lr
from lossreg._cli.output import Record
from lossreg._common.messages import attempt

TAIL = {"value_at_risk": "VaR", "tvar": "TVaR"}


def measure(model: lr.Model, names: Iterable[str], level: float, messages: list[str]) -> Record:
    return {"level": level} | {name: attempt(partial(model.risk, name, level), messages) for name in names}
