"""Compounds and totals: sums of independent losses, with no grid for the user to choose.

`sums` makes a `law` out of terms, each a `count` with a `severity`. `window` holds the method, from which `tails`,
`quantiles`, `integrals` and `allocation` take their answers.
"""

from lossreg._laws.compound.law import Compound
from lossreg._laws.compound.sums import as_terms, compound_law, total_law

__all__ = ["Compound", "as_terms", "compound_law", "total_law"]
