"""How the time and the peak memory of a fit grow with the number of losses."""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import recorded
from fits import draw

import lossreg as lr

SIZES = (10**4, 10**5, 10**6, 10**7)

Work = Callable[[np.random.Generator, int], Callable[[], lr.Fit]]


def truncated(family: str, per_loss: bool = False) -> Work:
    def make(rng: np.random.Generator, n: int) -> Callable[[], lr.Fit]:
        case = draw("weibull" if per_loss else "lognormal", n, per_loss)(rng)
        return lambda: lr.fit(family, case.x, case.threshold, case.limit if per_loss else None)

    return make


# For each row, what makes the work for so many losses, and the most that are tried.
WORK: dict[str, tuple[Work, int]] = {
    **{family: (truncated(family), 10**7) for family in ("tlognormal", "tbs", "ftg", "gcr_t")},
    "weibull, threshold and limit per loss": (truncated("weibull", per_loss=True), 10**7),
    "automatic model": (truncated("auto"), 10**6),
    "lognormal, a band for each loss": (lambda rng, n: recorded.bands(rng, n).fit, 10**6),
    "lognormal, 5 covariates and a threshold per loss": (lambda rng, n: recorded.risks(rng, n).fit, 10**6),
}


def measure(work: Work, n: int) -> str:
    """The time, and the most memory held beside the input."""
    fit = work(np.random.default_rng(0), n)
    tracemalloc.start()
    fit()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    start = time.perf_counter()
    fit()
    return f"{1e3 * (time.perf_counter() - start):,.1f} ms, {peak / 1e6:,.1f} MB"


def main() -> None:
    print("| fit | " + " | ".join(f"n = {n:,}" for n in SIZES) + " |\n|---" + "|--:" * len(SIZES) + "|")
    for name, (work, most) in WORK.items():
        measure(work, SIZES[0])  # pays for imports
        print(f"| {name} | " + " | ".join(measure(work, n) if n <= most else "" for n in SIZES) + " |", flush=True)


if __name__ == "__main__":
    main()
