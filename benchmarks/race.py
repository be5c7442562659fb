"""Timing lossreg and a peer on the same fresh inputs, and checking what each answers."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_BYTECODE = tempfile.TemporaryDirectory()


def python(*words: str) -> str:
    """What a new Python prints. It runs from compiled modules, as it does once installed, except on its first turn."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": _BYTECODE.name}
    return subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True, env=environment).stdout


@dataclass(frozen=True)
class Result:
    """Median seconds and worst errors. `target` is the least ratio of the peer's time to ours that we aim for."""

    work: str
    peer: str
    target: float
    seconds: float
    peer_seconds: float
    error: float | None = None
    peer_error: float | None = None

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds


@dataclass(frozen=True)
class Entrant:
    """`run(case)` is timed. `error(case, answer)` is not, and None means that the answer is to another question."""

    run: Callable[[Any], Any]
    error: Callable[[Any, Any], float] | None = None


@dataclass(frozen=True)
class Race:
    work: str
    peer: str
    target: float
    case: Callable[[np.random.Generator], Any]
    ours: Entrant
    theirs: Entrant
    tolerance: float
    repeats: int = 9

    def __call__(self) -> Result:
        """The two take turns on each case, after one that is not counted because it pays for imports."""
        rng = np.random.default_rng(0)
        times: tuple[list[float], list[float]] = [], []
        errors: tuple[list[float], list[float]] = [], []
        for _ in range(self.repeats + 1):
            case = self.case(rng)
            answers = [_timed(entrant, case, spent) for entrant, spent in zip(self._entrants, times, strict=True)]
            for entrant, answer, found in zip(self._entrants, answers, errors, strict=True):
                found += [entrant.error(case, answer)] if entrant.error else []
        error, peer_error = (float(np.max(found)) if found else None for found in errors)
        if error is not None and not error <= self.tolerance:
            raise AssertionError(f"{self.work}: lossreg is off by {error:.1e}, more than {self.tolerance:g}.")
        seconds, peer_seconds = (statistics.median(spent[1:]) for spent in times)
        return Result(self.work, self.peer, self.target, seconds, peer_seconds, error, peer_error)

    @property
    def _entrants(self) -> tuple[Entrant, Entrant]:
        return self.ours, self.theirs


def _timed(entrant: Entrant, case: Any, spent: list[float]) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        start = time.perf_counter()
        answer = entrant.run(case)
        spent.append(time.perf_counter() - start)
    return answer
