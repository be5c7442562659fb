"""Plain decimals such as 1234.56, handled by numpy several times faster than one by one.

The digits make a whole number, by Horner's rule. While that and the power of ten are both exact as floats, their
quotient is correctly rounded, so it is what `float` gives (Clinger's fast path for reading decimals).
"""

import numpy as np
from numpy.typing import NDArray

_EXACT = 15  # characters, so that the whole number is below 2**53
_LONGEST = 63  # characters, so that a length fits in six bits
_POWERS = np.array([float(10**power) for power in range(_EXACT)])
_POINT, _ZERO = b".0"


class Decimals:
    """Cells with a NUL between them. They are `plain` if each is blank, or digits with at most one point."""

    def __init__(self, cells: str) -> None:
        self._text = cells.encode() + b"\0"
        self.plain = not self._text.translate(None, b"0123456789.\0")
        if not self.plain:
            return
        self._characters = np.frombuffer(self._text, np.uint8)
        marks = np.flatnonzero(self._characters < _ZERO)
        is_point = self._characters[marks] == _POINT
        last = np.flatnonzero(~is_point)
        self._ends = marks[last]
        self._lengths = np.diff(self._ends, prepend=-1) - 1
        self._pointed = is_point[last - 1]
        self._places = (self._ends - marks[last - 1] - 1) * self._pointed
        self.plain = self._lengths.max() <= _LONGEST and not (is_point[1:] & is_point[:-1]).any()

    def examples(self) -> str:
        """One cell for each length, place of the point and zero at the start or just after the point."""
        starts = self._ends - self._lengths
        zero_first, zero_after_point = (self._characters[at] == _ZERO for at in (starts, self._ends - self._places))
        kinds = self._lengths << 9 | self._places << 3 | self._pointed << 2 | zero_first << 1 | zero_after_point
        example = np.full(kinds.max() + 1, -1)
        example[kinds] = np.arange(kinds.size)
        return b"\0".join(self._text[starts[i] : self._ends[i]] for i in example[example >= 0]).decode()

    def values(self) -> NDArray[np.float64] | None:
        """The numbers, NaN where there is no digit. None if some have too many digits for this method."""
        if (width := self._lengths.max()) > _EXACT:
            return None
        digits = np.frombuffer(bytes(width) + self._text.replace(b".", b""), np.uint8) & np.uint8(15)
        counts = self._lengths - self._pointed
        ends = np.cumsum(counts + 1) + (width - 1)
        whole = np.zeros(ends.size)
        for back in range(counts.max(), 0, -1):
            whole *= 10
            whole += digits[ends - back] * (counts >= back)
        return np.where(counts > 0, whole / _POWERS[self._places], np.nan)
