"""Making the law of a compound or of a total, in its simplest form."""

from collections.abc import Sequence

import numpy as np

from lossreg._laws.base import Law
from lossreg._laws.compound.count import ONCE, count_of
from lossreg._laws.compound.law import Compound
from lossreg._laws.compound.term import Term
from lossreg._laws.empirical import Empirical
from lossreg._laws.mapped import Affine, affine


def compound_law(count: Law, severity: Law) -> Law:
    """The sum of `count` independent losses of law `severity`."""
    counted = count_of(count)
    if counted.mean == 0 or severity.lo == severity.hi == 0:
        return Empirical(np.zeros(1))
    return severity if count.lo == count.hi == 1 else Compound([Term(counted, severity)])


def total_law(laws: Sequence[Law]) -> Law:
    """The sum of independent amounts."""
    pieces = [as_terms(law) for law in laws]
    terms, constant = [term for own, _ in pieces for term in own], sum(constant for _, constant in pieces)
    if not terms:
        return Empirical(np.array([constant]))
    law = terms[0].severity if len(terms) == 1 and terms[0].count is ONCE else Compound(terms)
    return affine(law, 1.0, constant) if constant else law


def as_terms(law: Law) -> tuple[list[Term], float]:
    """Terms and a constant whose sum has this law. A compound brings its own, and so needs no inversion of its own."""
    if law.lo == law.hi:
        return [], law.lo
    if isinstance(law, Compound):
        return list(law.terms), 0.0
    if isinstance(law, Affine) and (isinstance(law.base, Compound) or not law.discrete):
        terms, constant = as_terms(law.base)
        constant = law.factor * constant + law.offset
        # A negative constant could cancel digits of the sum.
        if constant >= 0 or any(term.count is not ONCE for term in terms):
            return [Term(term.count, affine(term.severity, law.factor, 0.0)) for term in terms], constant
    return [Term(ONCE, law)], 0.0
