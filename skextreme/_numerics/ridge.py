"""Coordinates that follow a density's ridge, in which it is nearly a standard normal.

A short record's posterior bends and narrows towards high shapes, where far levels are decided.
So one coefficient leads, and the others are centred and scaled by Laplace's approximation given it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import inverse, is_definite

# (problem, coefficient) -> each problem's log density, its gradient and its information
Derivatives = Callable[[Array], tuple[Array, Array, Array]]
# The other sources' centre and spread at one value of the leader.
_Knot = tuple[Array, Array]
# The knots lie this many standard errors apart, and there are so many below and above the mode.
_SPACING, _KNOTS_BELOW, _KNOTS_ABOVE = 1.5, 1, 4
_DIFFERENCE = np.array([[-1], [1]])


class Ridge(NamedTuple):
    """A map from standard points to coefficients, linear in the leader from knot to knot."""

    #: (problem, coefficient, knot)
    centres: Array
    #: (problem, knot, coefficient, source): how the sources but the first move the coefficients.
    spreads: Array
    #: (problem, source, knot): their product is the spread's volume, over that at the mode.
    widths: Array

    def take(self, problems: Array | slice) -> "Ridge":
        """Index the leading axis."""
        return Ridge(*(part[problems] for part in self))

    def place(self, points: Array) -> tuple[Array, Array]:
        """Return the coefficients at (problem or 1, source, draw) points, and the log Jacobian."""
        knots = np.arange(self.centres.shape[2])[:, None]
        position = points[:, :1] / _SPACING + _KNOTS_BELOW
        within = position.clip(0, knots[-1])
        shares = np.maximum(1 - np.abs(within - knots), 0)
        # Past an end knot the ridge goes straight on, at its last width.
        onward = shares.copy()
        onward[:, :2] += _DIFFERENCE * np.minimum(position - within, 0)
        onward[:, -2:] += _DIFFERENCE * np.maximum(position - within, 0)
        coef = self.centres @ onward
        for knot in range(len(knots)):
            coef += self.spreads[:, knot] @ (shares[:, knot, None] * points[:, 1:])
        return coef, np.log(self.widths @ shares).sum(axis=1)


def _walk(
    derivatives: Derivatives, modes: Array, roots: Array, start: _Knot, stride: float, count: int
) -> list[_Knot]:
    """Return the knots on one side, each by one Newton step from the last one's tangent."""
    (centre, spread), slope, found = start, np.zeros(start[0].shape), []
    for leader in stride * np.arange(1, count + 1):
        centre = centre + stride * slope
        moves = leader * roots[..., 0] + np.einsum("pcs,ps->pc", roots[..., 1:], centre)
        value, gradient, information = derivatives(modes + moves)
        information = roots[..., 1:].swapaxes(1, 2) @ information @ roots
        # Where the density has no peak to find, the last knot's tangent and spread serve.
        has_peak = np.isfinite(value) & np.isfinite(information).all(axis=(1, 2))
        has_peak[has_peak] = is_definite(information[has_peak, :, 1:])
        own = np.flatnonzero(has_peak)
        covariance = inverse(information[own, :, 1:])
        gradient = np.einsum("pcs,pc->ps", roots[own, :, 1:], gradient[own])
        step = np.einsum("pij,pj->pi", covariance, gradient)
        # A step of more than one standard error could leave the support.
        centre[own] += step / np.sqrt(np.einsum("pi,pi->p", step, gradient).clip(min=1))[:, None]
        slope[own] = -np.einsum("pij,pj->pi", covariance, information[own, :, 0])
        spread = spread.copy()
        spread[own] = np.linalg.cholesky(covariance)
        found.append((centre, spread))
    return found


def follow_ridge(derivatives: Derivatives, modes: Array, roots: Array) -> Ridge:
    """Walk both ways from each mode, given a root whose first source alone moves the leader."""
    n_others = modes.shape[1] - 1
    at_mode = np.zeros((len(modes), n_others)), np.tile(np.eye(n_others), (len(modes), 1, 1))
    below = _walk(derivatives, modes, roots, at_mode, -_SPACING, _KNOTS_BELOW)
    above = _walk(derivatives, modes, roots, at_mode, _SPACING, _KNOTS_ABOVE)
    centres, spreads = (np.stack(part, axis=1) for part in zip(*below[::-1], at_mode, *above))
    leaders = _SPACING * np.arange(-_KNOTS_BELOW, _KNOTS_ABOVE + 1)
    moves = roots[..., :1] * leaders + roots[..., 1:] @ centres.swapaxes(1, 2)
    widths = np.einsum("pkii->pik", spreads)
    return Ridge(modes[..., None] + moves, roots[:, None, :, 1:] @ spreads, widths)
