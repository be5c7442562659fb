"""Collecting and rewording the messages of errors, where one failure must not stop the rest of a job."""

import re
from collections.abc import Callable
from typing import TypeVar

from lossreg._errors import LossregError

Value = TypeVar("Value")

_POSITION = re.compile(r"\b(losses|threshold|limit|censored|weights|upper|ceiling|exposure|dates)\[([0-9]+)\]")


def attempt(compute: Callable[[], Value], messages: list[str]) -> Value | None:
    """What `compute` gives, or None with the reason added to `messages`."""
    try:
        return compute()
    except LossregError as error:
        if str(error) not in messages:
            messages.append(str(error))
        return None


def reword_positions(message: str, reword: Callable[[str, int], str]) -> str:
    """The message with each mention such as `limit[3]` replaced by `reword("limit", 3)`."""
    text = _POSITION.sub(lambda found: reword(found[1], int(found[2])), message)
    return text[0].upper() + text[1:] if _POSITION.match(message) and not _POSITION.match(text) else text


def amount(value: float, digits: int = 3) -> str:
    """An amount for a sentence: so many significant digits, with thousands separated."""
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.15g}" if abs(rounded) < 1e15 else f"{rounded:.{digits}g}"
