"""An oracle that knows a law by its density alone, and shares no formula or method with lossreg.

A law becomes a list of points with weights, in 50 digits: its atoms, and Gauss nodes for the rest. The weights are
right to about fifteen digits within each cell between given cuts, however little probability the cell has. Every
tail and partial moment is then a plain sum.
"""

import bisect
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count, pairwise

import mpmath
import numpy as np
from numpy.polynomial import legendre

mp = mpmath.MPContext()
mp.dps = 50

_NODES, _WEIGHTS = legendre.leggauss(20)
_OFFSETS = [1 + mp.mpf(node) for node in _NODES]
_LAST_COEFFICIENTS = legendre.legvander(_NODES, 19)[:, -2:].T * _WEIGHTS * 20


def _exp(y):
    return mp.exp(y) if y > -1e25 else mp.zero


@dataclass
class Density:
    """A law from a function proportional to its density, on the same scale as its `atoms`.

    Moments are infinite from the order `index` up. `knots` are where the density is not smooth.
    """

    log_f: Callable
    lo: float = 0
    hi: float = mp.inf
    index: float = mp.inf
    knots: tuple = ()
    atoms: dict = field(default_factory=dict)

    def _axis(self, x):
        return x if self.lo == -mp.inf else mp.log(x - self.lo) - (mp.log(self.hi - x) if self.hi < mp.inf else 0)

    def _point(self, s):
        """The x at s on the axis, and its weight per unit of s."""
        if self.lo == -mp.inf:
            return s, _exp(self.log_f(s))
        gap = slope = mp.exp(s)
        if self.hi < mp.inf:
            gap = (self.hi - self.lo) * slope / (1 + slope)
            slope = gap / (1 + slope)
        x = self.lo + gap
        resolved = x < self.hi and (not self.lo or gap > 1e-45 * x)
        return x, _exp(self.log_f(x)) * slope if resolved else mp.zero

    def _cell(self, a, b, orders):
        """Panels from the heavier end onward, each as wide as leaves it a polynomial or negligible."""
        if a == -mp.inf or (b < mp.inf and self._point(b)[1] > self._point(a)[1]):
            a, b = b, a
        sign, nudge = mp.sign(b - a), mp.mpf(10) ** -30
        if not (height := self._point(a + sign * nudge)[1]):
            return []
        fall = abs(mp.log(self._point(a + sign * 2 * nudge)[1] / height)) / nudge
        width, totals, nodes = 4 / (fall + 2), [0] * len(orders), []
        while a != b:
            end = b if 1.1 * width >= abs(b - a) else a + sign * width
            half = (end - a) / 2
            panel = [self._point(a + half * node) for node in _OFFSETS]
            sums, smooth, falling = [], True, True
            for k, total in zip(orders, totals, strict=True):
                values = [w * abs(x) ** k if k else w for x, w in panel]
                top = max(values) or mp.one
                shape, scale = np.array([float(value / top) for value in values]), top * abs(half)
                sums.append(scale * float(shape @ _WEIGHTS))
                error = scale * float(np.abs(_LAST_COEFFICIENTS @ shape).max())
                smooth &= error <= max(1e-11 * sums[-1], 1e-15 * total) and bool(sums[-1] or total)
                falling &= shape[-1] <= shape[0] and sums[-1] <= 1e-17 * total
            if not smooth and abs(half) > 1e-25:
                width = abs(half) / 1.5
                continue
            if any(part > 1e-17 * total for part, total in zip(sums, totals, strict=True)):
                nodes += [(x, w * abs(half) * float(weight)) for (x, w), weight in zip(panel, _WEIGHTS, strict=True)]
            a, width, totals = end, 2 * width, [total + part for total, part in zip(totals, sums, strict=True)]
            if falling and (
                mp.isinf(b) or all(self._negligible(b, a, *each) for each in zip(orders, totals, strict=True))
            ):
                break
        return nodes

    def _negligible(self, s, start, k, total):
        x, w = self._point(s)
        return w * abs(x) ** k * abs(s - start) < 1e-17 * total

    def nodes(self, cuts, orders):
        """They serve for moments up to orders[0] on the two outermost cells, and up to orders[1] on the others."""
        edges = sorted({self._axis(mp.mpf(x)) for x in (*cuts, *self.knots) if self.lo < x < self.hi})
        nodes = list(self.atoms.items())
        for a, b in pairwise([-mp.inf, *edges, mp.inf]):
            order = orders[1] if mp.isfinite(b - a) else orders[0]
            nodes += self._cell(a, b, sorted({0, order if order < self.index or b < mp.inf else 0}))
        return nodes

    def density(self, x):
        return _exp(self.log_f(x))


@dataclass
class Counts:
    """A law on 0, 1, 2, ..., from the ratio P(k + 1) / P(k)."""

    ratio: Callable
    hi: float = mp.inf
    lo = 0
    index = mp.inf

    def nodes(self, cuts, orders):
        last, nodes, weight, beyond = max(cuts), [], mp.one, 0
        for k in count():
            nodes.append((mp.mpf(k), weight))
            beyond += weight if k > last else 0
            if not weight or weight < 1e-25 * beyond:
                return nodes
            weight *= self.ratio(k)


class Mapped:
    """The law of forward(X), for a monotone map that behaves as a power `degree` far out."""

    def __init__(self, base, forward, backward, degree=1, index=None):
        self.base, self.forward, self.backward, self.degree = base, forward, backward, degree
        self.lo, self.hi = sorted(forward(mp.mpf(end)) for end in (base.lo, base.hi))
        self.index = base.index / degree if index is None else index

    def nodes(self, cuts, orders):
        sources = [self.backward(mp.mpf(y)) for y in cuts if self.lo <= y <= self.hi]
        return [(self.forward(x), w) for x, w in self.base.nodes(sources, [k * self.degree for k in orders])]

    def density(self, y):
        step = (abs(y) or 1) * mp.mpf(10) ** -22
        return self.base.density(self.backward(y)) * abs(self.backward(y + step) - self.backward(y)) / step


def shift(base, by):
    return Mapped(base, lambda x: x + by, lambda y: y - by)


def scale(base, by):
    return Mapped(base, lambda x: x * by, lambda y: y / by)


def power(base, by, index=None):
    """For a negative power, `index` is that of the result."""

    def raised(r):
        return lambda x: x**r if x or r > 0 else mp.inf

    return Mapped(base, raised(mp.mpf(by)), raised(1 / mp.mpf(by)), by, index)


class Truncated:
    def __init__(self, base, lower=-mp.inf, upper=mp.inf):
        self.base, self.lower, self.upper = base, lower, upper
        self.lo, self.hi = max(base.lo, lower), min(base.hi, upper)
        self.index = base.index if self.hi == mp.inf else mp.inf

    def _all_nodes(self, cuts, orders):
        return self.base.nodes([*cuts, *filter(mp.isfinite, (self.lower, self.upper))], orders)

    def nodes(self, cuts, orders):
        return [(x, w) for x, w in self._all_nodes(cuts, orders) if self.lower < x <= self.upper]

    def density(self, x):
        return self.base.density(x)


class Clipped(Truncated):
    def nodes(self, cuts, orders):
        return [(mp.mpf(min(max(x, self.lower), self.upper)), w) for x, w in self._all_nodes(cuts, orders)]


def payment(base, attachment=0, limit=mp.inf):
    return Clipped(shift(base, -mp.mpf(attachment)), 0, limit)


class Mixed:
    """One of the laws, by their weights. The density is known once the nodes have given each law its total."""

    def __init__(self, laws, weights):
        self.laws, self.weights = laws, weights
        self.lo, self.hi = min(law.lo for law in laws), max(law.hi for law in laws)
        self.index = min(law.index for law in laws)

    def nodes(self, cuts, orders):
        parts = [law.nodes(cuts, orders) for law in self.laws]
        self.factors = [weight / sum(w for _, w in part) for weight, part in zip(self.weights, parts, strict=True)]
        return [(x, w * factor) for part, factor in zip(parts, self.factors, strict=True) for x, w in part]

    def density(self, x):
        inside = [(law, factor) for law, factor in zip(self.laws, self.factors, strict=True) if law.lo < x <= law.hi]
        return sum(factor * law.density(x) for law, factor in inside if hasattr(law, "density"))


class Atoms:
    index = mp.inf

    def __init__(self, values, weights):
        self.values, self.weights, self.lo, self.hi = values, weights, min(values), max(values)

    def nodes(self, cuts, orders):
        return [(mp.mpf(x), mp.mpf(w)) for x, w in zip(self.values, self.weights, strict=True)]


def histogram(edges, weights):
    bands = [Density(lambda x: mp.zero, mp.mpf(a), mp.mpf(b), knots=((a + b) / 2,)) for a, b in pairwise(edges)]
    return Mixed(bands, weights)


def splice(body, tail, at, weight):
    return Mixed([Truncated(body, upper=at), Truncated(tail, at)], [mp.mpf(weight), 1 - mp.mpf(weight)])


class Retained:
    def __init__(self, base, attachment, limit):
        self.base, self.attachment, self.limit = base, mp.mpf(attachment), mp.mpf(limit)
        self.lo, self.hi, self.index = base.lo, base.hi, base.index

    def _source(self, y):
        return y if y <= self.attachment else y + self.limit

    def nodes(self, cuts, orders):
        cuts = [*map(self._source, map(mp.mpf, cuts)), self.attachment, self.attachment + self.limit]
        return [(min(x, max(self.attachment, x - self.limit)), w) for x, w in self.base.nodes(cuts, orders)]

    def density(self, y):
        return self.base.density(self._source(y))


class Table:
    """A law's partial moments, on any range whose ends are among `cuts`: the first two, and up to four if finite."""

    def __init__(self, law, cuts):
        self.law, self.cuts = law, sorted({*map(mp.mpf, cuts), mp.inf})
        self.cells = [[mp.zero] * 5 for _ in self.cuts]
        self.atoms = dict.fromkeys(self.cuts, 0)
        place, finite = 0, max(k for k in range(5) if k < law.index)
        for x, w in law.nodes(self.cuts[:-1], (finite, max(finite, 2))):
            if not (place and self.cuts[place - 1] < x <= self.cuts[place]):
                place = bisect.bisect_left(self.cuts, x)
            if x == self.cuts[place]:
                self.atoms[x] += w
            for k in range(5):
                self.cells[place][k] += w
                w *= x
        self.total = sum(cell[0] for cell in self.cells)

    def partial(self, k, a=-mp.inf, b=mp.inf):
        """E[X^k; a < X <= b]."""
        if b == mp.inf and k >= self.law.index:
            return mp.inf
        return sum(cell[k] for cut, cell in zip(self.cuts, self.cells, strict=True) if a < cut <= b) / self.total

    def mean(self, a=-mp.inf, b=mp.inf):
        return self.partial(1, a, b) / self.partial(0, a, b)

    def central(self, k, a=-mp.inf, b=mp.inf):
        if self.partial(k, a, b) == mp.inf:
            return mp.inf
        centre = self.mean(a, b)
        terms = (mp.binomial(k, j) * self.partial(j, a, b) * (-centre) ** (k - j) for j in range(k + 1))
        return mp.chop(sum(terms) / self.partial(0, a, b), 1e-42 * abs(centre) ** k)

    def atom(self, x):
        return self.atoms[mp.mpf(x)] / self.total

    def pdf(self, x):
        return self.atom(x) or self.law.density(mp.mpf(x)) / self.total
