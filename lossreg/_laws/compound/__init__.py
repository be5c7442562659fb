"""Compound laws: the total of a random number of losses, with no grid for the user to choose.

`window` holds the method, `law` the distribution that models are built on.
"""

from lossreg._laws.compound.law import Compound, compound_law

__all__ = ["Compound", "compound_law"]
