"""Many cells that ask one model the same question, answered by one call on arrays.

A quantile found by root finding takes milliseconds, but thousands of them together take little longer.
"""

import hashlib
import pickle
from collections import defaultdict
from typing import Any

from lossreg_excel._cells import CellError, Grid, shape
from lossreg_excel._functions import Function

# Putting calls off costs a second evaluation of the workbook, so this many of each kind are answered at once.
_ANSWERED_AT_ONCE = 16

Numbers = tuple[float, ...]


class Batches:
    def __init__(self) -> None:
        self._put_off: dict[object, tuple[Function, Grid, set[Numbers]]] = {}
        self._answers: dict[object, dict[Numbers, Any]] = defaultdict(dict)
        self._settled = False

    def call(self, function: Function, ranges: list[Grid]) -> Grid:
        """The function's result, or until `settle` perhaps an error that stands in for it."""
        if not function.vectorised or len(ranges) < 2:
            return function(*ranges)
        model, *others = ranges
        if any(shape(cells) != (1, 1) or type(cells[0][0]) is not float for cells in others):
            return function(*ranges)
        numbers = tuple(cells[0][0] for cells in others)
        kind = (function.name, len(numbers), hashlib.sha256(pickle.dumps(model)).digest())
        answers = self._answers[kind]
        if numbers in answers:
            return [[answers[numbers]]]
        if len(answers) >= _ANSWERED_AT_ONCE and not self._settled:
            self._put_off.setdefault(kind, (function, model, set()))[2].add(numbers)
            return [[CellError("#N/A")]]
        result = function(*ranges)
        if shape(result) == (1, 1):  # Otherwise `model` is several models, and their calls are never put off.
            answers[numbers] = result[0][0]
        return result

    def settle(self) -> bool:
        """Answer the calls that were put off, and say whether there were any. None is put off after this."""
        self._settled = True
        for kind, (function, model, calls) in self._put_off.items():
            ordered = list(calls)
            answers = function(model, *([[number] for number in column] for column in zip(*ordered, strict=True)))
            # One answer to many calls is an error in the model, which each call will meet by itself.
            if len(answers) == len(ordered):
                self._answers[kind] |= {numbers: row[0] for numbers, row in zip(ordered, answers, strict=True)}
        return bool(self._put_off)
