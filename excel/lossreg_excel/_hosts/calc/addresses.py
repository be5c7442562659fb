"""Cells and rectangles of cells, counted from 1."""

import itertools
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

Place = tuple[int, int]

_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]+)")


def place_of(address: str) -> Place:
    found = _ADDRESS.fullmatch(address.upper())
    if not found:
        raise ValueError(f"{address[:20]!r} is no cell's address")
    return int(found[2]), column_of(found[1])


@cache
def column_of(letters: str) -> int:
    if not 1 <= len(letters) <= len("XFD"):
        raise ValueError(f"{letters[:20]!r} is no column")
    column = 0
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return column


@cache
def letters_of(column: int) -> str:
    before, last = divmod(column - 1, 26)
    return (letters_of(before) if before else "") + chr(ord("A") + last)


def address_of(place: Place) -> str:
    return f"{letters_of(place[1])}{place[0]}"


def quoted(sheet: str) -> str:
    return "'{}'".format(sheet.replace("'", "''"))


def label(sheet: str, place: Place) -> str:
    plain = re.fullmatch(r"\w+", sheet)
    return f"{sheet if plain else quoted(sheet)}!{address_of(place)}"


class Area(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def parse(cls, text: str) -> "Area":
        first, _, last = text.rpartition("!")[2].partition(":")
        return cls(*place_of(first), *place_of(last or first))

    @classmethod
    def at(cls, corner: Place, shape: tuple[int, int] = (1, 1)) -> "Area":
        return cls(*corner, corner[0] + shape[0] - 1, corner[1] + shape[1] - 1)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top + 1, self.right - self.left + 1

    @property
    def is_one_cell(self) -> bool:
        return self.top == self.bottom and self.left == self.right

    def places(self) -> Iterator[Place]:
        return itertools.product(range(self.top, self.bottom + 1), range(self.left, self.right + 1))

    def meets(self, other: "Area") -> bool:
        rows_meet = self.top <= other.bottom and other.top <= self.bottom
        return rows_meet and self.left <= other.right and other.left <= self.right

    def __str__(self) -> str:
        first = address_of((self.top, self.left))
        return first if self.is_one_cell else f"{first}:{address_of((self.bottom, self.right))}"
