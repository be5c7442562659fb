"""Polynomial panels on Lobatto's nodes, which include both ends: no step of a function can hide between two panels."""

import numpy as np
from numpy.polynomial import legendre

from lossreg._numerics.arrays import Array

_DEGREE = 16
_BASIS = legendre.Legendre.basis(_DEGREE)
_ROOTS = np.r_[-1, np.real(_BASIS.deriv().roots()), 1]
_ROOTS[1:-1] -= _BASIS.deriv()(_ROOTS[1:-1]) / _BASIS.deriv(2)(_ROOTS[1:-1])
_TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(_ROOTS, _DEGREE))
_SLOPES = 2 * legendre.legvander(_ROOTS, _DEGREE - 1) @ legendre.legder(_TO_COEFFICIENTS)

WEIGHTS = 1 / (_DEGREE * (_DEGREE + 1) * _BASIS(_ROOTS) ** 2)
"""The quadrature rule of a panel of unit width."""


def nodes(left: Array, right: Array) -> Array:
    """One row for each panel."""
    x = left[:, None] + np.multiply.outer(right - left, (1 + _ROOTS) / 2)
    x[:, -1] = right
    return x


def misfit(values: Array) -> Array:
    """How far a polynomial is from following each row of values."""
    return np.abs(values @ _TO_COEFFICIENTS[-2:].T).sum(axis=1)


def increments(values: Array) -> Array:
    """Each row's rise, shared among its nodes so that they integrate a polynomial against the function."""
    return (values - values[:, :1]) @ _SLOPES.T * WEIGHTS


def divide(left: Array, right: Array, pieces: Array | int) -> tuple[Array, Array]:
    """The ends of the panels that come of cutting each into so many equal pieces."""
    pieces = np.broadcast_to(pieces, left.shape)
    index = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    left, right, pieces = (np.repeat(column, pieces) for column in (left, right, pieces))
    step = (right - left) / pieces
    return left + index * step, np.where(index + 1 == pieces, right, left + (index + 1) * step)
