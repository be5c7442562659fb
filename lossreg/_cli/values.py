"""The values that options take: numbers, amounts, layers, NAME=VALUE, families and models."""

import argparse
import json
import math
import os
import re
from collections.abc import Callable
from typing import NamedTuple

import lossreg as lr
from lossreg._cli.output import figure
from lossreg._common.arguments import number
from lossreg._files.limits import read_file
from lossreg._files.numbers import MARKS, Mark, is_ambiguous, is_number, mark_of, parse, quote, read_number

MAX_REPLICATES = 1_000_000

_IN_JSON = {
    "count": ("one yearly count", "capital"),
    "model": ("one model", "fit"),
    "ground_up": ("a fit with a ground-up law", "fit --approach truncate"),
    "annual_model": ("a year's losses", "capital"),
}
_UNLIMITED = ("inf", "unlimited")


def number_in(parameter: lr.Parameter, read: Callable[[str], float] = read_number) -> Callable[[str], float]:
    """An argparse type for a number in a parameter's range. 99.5% is 0.995."""

    def convert(text: str) -> float:
        try:
            value = number(float(f"{read(text[:-1]) / 100:.15g}") if text.endswith("%") else read(text), parameter)
        except lr.LossregError as error:
            raise argparse.ArgumentTypeError(str(error)) from error
        return int(value) if parameter.integer else value

    return convert


def whole_number(name: str, least: int, most: int) -> Callable[[str], float]:
    return number_in(lr.Parameter(name, least, most, closed="both", integer=True))


def positive(name: str) -> Callable[[str], float]:
    return number_in(lr.Parameter(name, 0))


def read_amount(text: str, decimal: Mark | None = None) -> float:
    """An amount of money. Unlike a level or a parameter, it may well be written with a point between thousands."""
    if decimal and not math.isnan(value := parse(text, decimal)):
        return value
    if is_ambiguous(text) and mark_of(text) is None and text.endswith("0"):  # Nobody types 10.000 for ten.
        low, high = sorted(parse(text, mark) for mark in MARKS)
        raise lr.LossregError(f"{text} could mean {high:g} or {low:g}. Write it as one of those.")
    return read_number(text)


LEVEL = number_in(lr.Parameter("level", 0, 1))
REPLICATES = whole_number("replicates", 0, MAX_REPLICATES)
NUMBER = number_in(lr.Parameter("value"))


def amount(text: str) -> float:
    if text.endswith("%"):
        raise argparse.ArgumentTypeError(f"{quote(text)} should be an amount, not a share")
    return number_in(lr.Parameter("amount", 0, closed="lower"), read_amount)(text)


def limit(text: str) -> float:
    if text.strip().lower() in _UNLIMITED:
        return math.inf
    if not (value := amount(text)):
        raise argparse.ArgumentTypeError("a limit must be above zero, or 'unlimited'")
    return value


class Layer(NamedTuple):
    """The part of a loss between the attachment and the attachment plus the limit, which may be infinite."""

    attachment: float
    limit: float

    def __str__(self) -> str:
        return f"{'unlimited' if math.isinf(self.limit) else figure(self.limit)} xs {figure(self.attachment)}"


def layer(text: str) -> Layer:
    parts = re.split("xs", text, flags=re.IGNORECASE)
    if len(parts) != 2:
        raise argparse.ArgumentTypeError(f'{quote(text)} should read "LIMIT xs ATTACHMENT", such as "4e6 xs 1e6"')
    return Layer(amount(parts[1].strip()), limit(parts[0].strip()))


def named(text: str, example: str) -> tuple[str, str]:
    """The two sides of NAME=VALUE."""
    name, equals, value = text.partition("=")
    if not (equals and name.strip() and value.strip()):
        raise argparse.ArgumentTypeError(f"{quote(text)} should read NAME=VALUE, such as {example}")
    return name.strip(), value.strip()


def fixed_parameter(text: str) -> tuple[str, float]:
    name, value = named(text, "sigma=2")
    return name.lower(), math.inf if value == "inf" else NUMBER(value)


def covariate(text: str) -> tuple[str, str]:
    return named(text, "year=2025")


def inflation(text: str) -> float:
    rate = number_in(lr.Parameter("inflation", -1))(text)
    if rate >= 1 and not text.endswith("%"):
        raise argparse.ArgumentTypeError(f"{text} would be {100 * rate:g}% a year. Write the rate with its % sign")
    return rate


def trend(text: str) -> float | str:
    return "fit" if text.strip().lower() == "fit" else inflation(text)


def separator(text: str) -> str:
    character = {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text)
    if len(character) != 1:
        raise argparse.ArgumentTypeError("it must be one character, 'tab' or 'space'")
    return character


def families(text: str) -> list[str]:
    """A list of families, split at the commas that are outside all brackets."""
    names, depth = [""], 0
    for character in text:
        depth += (character in "([") - (character in ")]")
        if character == "," and not depth:
            names.append("")
        else:
            names[-1] += character
    return [name.strip().lower() for name in names]


def read_model(text: str, key: str = "model") -> lr.Model:
    """The model with this text, or the one in this file: as text, or under this key in a command's JSON."""
    written = text
    if text == "-" or os.path.isfile(text):
        content = read_file(text)
        written = content.decode(json.detect_encoding(content), "replace").strip()  # PowerShell's > writes UTF-16
    elif re.fullmatch(r"[^(]*\.(json|txt)", text):
        raise lr.LossregError(f"There is no file {text}.")
    if not written.startswith("{"):
        if key == "ground_up":
            raise lr.LossregError("--ground-up is for the JSON of a fit. A model's text is taken as it stands.")
        return lr.model(written)
    try:
        document = json.loads(written)
        records = document["fits"][:1] if "fits" in document else document.get("cells", [document])
        (model,) = (record[key].strip() for record in records)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        what, command = _IN_JSON[key]
        raise lr.LossregError(f"{text} is not the JSON of {what}, as 'lossreg {command} --json' prints.") from error
    return lr.model(model)


def read_count(text: str) -> lr.Model:
    """The number of losses in a year: Poisson with this mean, a model, or the count in a command's JSON."""
    return lr.model("poisson", mu=read_number(text)) if is_number(text) else read_model(text, "count")
