"""Coordinates that follow a density's ridge, in which it is nearly a standard normal.

A short record's posterior bends and narrows towards high shapes, where far levels are decided.
So one coefficient leads, and the others are centred and scaled by Laplace's approximation given it.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import inverse, is_definite

# (problem, coefficient), and the problems' numbers -> log density, gradient and information
Derivatives = Callable[[Array, Array], tuple[Array, Array, Array]]
# The other sources' centre and spread at one value of the leader.
_Knot = tuple[Array, Array]
# The knots lie this many standard errors apart, and there are so many below and above the mode.
_SPACING, _KNOTS_BELOW, _KNOTS_ABOVE = 1.5, 1, 4
# The curvature is trusted within this many standard errors of a peak. Beside an end point it is
# far too great.
_NEAR, _MOST_STEPS = 0.5, 8
# Even at a peak it is too great where the density is skewed, so a knot keeps this share of the
# last one's covariance. Too narrow a proposal costs far more than too wide a one.
_KEPT_COVARIANCE = 0.3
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


def _peaks(
    derivatives: Derivatives, origins: Array, roots: Array, start: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Climb in the other sources. Yield the problems that arrive, and where they do.

    With it go the covariance of those sources there, and how the peak moves with the leader.
    """
    todo, centre = np.arange(len(start)), start.copy()
    for _ in range(_MOST_STEPS):
        others = roots[todo, :, 1:]
        coef = origins[todo] + np.einsum("pcs,ps->pc", others, centre[todo])
        value, gradient, information = derivatives(coef, todo)
        gradient = np.einsum("pcs,pc->ps", others, gradient)
        information = others.swapaxes(1, 2) @ information @ roots[todo]
        concave = np.isfinite(value) & np.isfinite(information).all(axis=(1, 2))
        concave[concave] = is_definite(information[concave, :, 1:])
        todo, gradient, information = todo[concave], gradient[concave], information[concave]
        covariance = inverse(information[..., 1:])
        step = np.einsum("pij,pj->pi", covariance, gradient)
        length = np.sqrt(np.einsum("pi,pi->p", step, gradient))
        # A step of more than one standard error could leave the support.
        centre[todo] += step / np.maximum(length, 1)[:, None]
        slope, near = -np.einsum("pij,pj->pi", covariance, information[..., 0]), length < _NEAR
        yield todo[near], centre[todo[near]], covariance[near], slope[near]
        if not (todo := todo[~near]).size:
            return


def _walk(
    derivatives: Derivatives, modes: Array, roots: Array, start: _Knot, stride: float, count: int
) -> list[_Knot]:
    """Return the knots on one side. Where no peak is found, the last tangent and spread serve."""
    (centre, spread), slope, found = start, np.zeros(start[0].shape), []
    for leader in stride * np.arange(1, count + 1):
        centre, spread = centre + stride * slope, spread.copy()
        origins = modes + leader * roots[..., 0]
        for own, peak, covariance, tangent in _peaks(derivatives, origins, roots, centre):
            last = spread[own] @ spread[own].swapaxes(1, 2)
            covariance = covariance + _KEPT_COVARIANCE * (last - covariance)
            centre[own], spread[own], slope[own] = peak, np.linalg.cholesky(covariance), tangent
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
