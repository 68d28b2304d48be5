"""Profiles of a model that pools many sites, at a cost that does not grow with their number.

A question about one site pulls hard on that site's coefficients, and barely moves the others. So
each site keeps its own rows, in the few combinations of coefficients that they depend on, and the
likelihood of all the other rows is taken as quadratic. The sites are then a batch of small
problems.
"""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.profile_problem import ProfileProblem
from skextreme._numerics.likelihood import Likelihood, Predictor, Rows
from skextreme._numerics.linalg import inverse
from skextreme._questions.intervals.tangent import TangentModel

# A site with more coefficients than this gains too little.
_MOST_COEFFICIENTS = 24
# The step of the differences, in standard errors.
_NUDGE = 1e-5


@dataclass(frozen=True)
class SiteProblems:
    """One series for each site, whose coefficients are its (site, own, whole) `maps` of all."""

    problem: ProfileProblem
    maps: Array

    def jacobian(self, sites: Array, whole: Array) -> Array | None:
        """Restate a (predictor, group, row, coefficient) Jacobian, if each group's site can."""
        maps = self.maps[sites]
        own = whole @ maps.swapaxes(1, 2) @ inverse(maps @ maps.swapaxes(1, 2))
        return own if np.abs(own @ maps - whole).max() < 1e-9 * np.abs(whole).max() else None


def _rows_by_site(sites: Array) -> tuple[Array, Array]:
    """Return each site's (site, place) rows, padded with its first, and which are real."""
    counts, order = np.bincount(sites), np.argsort(sites, kind="stable")
    real = np.arange(counts.max()) < counts[:, None]
    return order[(np.cumsum(counts) - counts)[:, None] + real * np.arange(counts.max())], real


def _varying_columns(columns: Array, rows: Array) -> Array | None:
    """Return the (site, column) that vary within each site, if all sites have as many."""
    varies = np.array([np.ptp(column[rows], axis=1) > 0 for column in columns]).T
    varies |= varies.sum(axis=0) > 1
    counts = varies.sum(axis=1)
    usable = np.ptp(counts) == 0 and counts[0] < _MOST_COEFFICIENTS
    return np.nonzero(varies)[1].reshape(len(rows), counts[0]) if usable else None


def _at_sites(array: Array | None, rows: Array) -> Array | None:
    return array if array is None or array.shape[1] == 1 else array[0, rows]


def _split_predictors(
    group: Rows, rows: Array, n_coef: int
) -> tuple[list[Predictor], Array] | None:
    """Return each site's predictors, and its maps: the values at its first row, and the slopes."""
    predictors, maps = [], [np.zeros((len(rows), 0, n_coef))]
    for whole in group.predictors:
        start, columns = sum(each.shape[1] for each in maps), None
        own = np.zeros((len(rows), int(whole.free), n_coef))
        if whole.columns is None:
            own[..., whole.coef_slice] = 1
        elif (varying := _varying_columns(whole.columns[0], rows)) is None:
            return None
        else:
            own[:, 0, whole.coef_slice] = whole.columns[0][:, rows[:, 0]].T
            slopes = whole.coef_slice.start + varying[..., None] == np.arange(n_coef)
            own = np.concatenate([own, slopes], axis=1)
            if varying.size:
                values = whole.columns[0][varying[..., None], rows[:, None]]
                ones = np.ones_like(values[:, :1])
                columns = np.concatenate([ones, values - values[..., :1]], axis=1)
        maps.append(own)
        coef_slice = slice(start, start + own.shape[1])
        predictors.append(Predictor(coef_slice, columns, _at_sites(whole.offset, rows)))
    return predictors, np.concatenate(maps, axis=1)


def _own_likelihood(
    group: Rows, predictors: list[Predictor], rows: Array, real: Array
) -> Likelihood:
    weight, exposure = (
        real * (1.0 if each is None else _at_sites(each, rows))
        for each in (group.weight, group.exposure)
    )
    exposure = weight if group.exposure is group.weight else exposure
    y = group.y[0, rows]
    return Likelihood(
        [replace(group, y=y, predictors=predictors, weight=weight, exposure=exposure)]
    )


def _correction_slopes(own: Likelihood, best: Array, covariance: Array) -> Array:
    """Return how each site's rows move the determinants in r*, along each of its coefficients."""
    sites, errors = np.arange(len(best)), np.sqrt(np.einsum("sii->si", covariance))
    tangent = TangentModel(own, best, sites)

    def determinants(coef: Array) -> Array:
        (_, _, information), (_, jacobian) = tangent.evaluate(coef, sites)
        return np.einsum("sij,sji->s", covariance, jacobian - information / 2)

    moved = [determinants(best + _NUDGE * errors * unit) for unit in np.eye(best.shape[1])]
    return (moved - determinants(best)).T / (_NUDGE * errors)


def split_by_site(problem: ProfileProblem) -> SiteProblems | None:
    """Return the problem of each site, if the model has that structure."""
    if problem.sites is None:
        return None
    (group,), whole = problem.likelihood.groups, problem.coef[0]
    rows, real = _rows_by_site(problem.sites.of_rows)
    if (split := _split_predictors(group, rows, len(whole))) is None:
        return None
    predictors, maps = split
    own, best = _own_likelihood(group, predictors, rows, real), maps @ whole
    whole_covariance = inverse(problem.likelihood(problem.coef, np.zeros(1, int))[2])[0]
    drifts = (maps.reshape(-1, len(whole)) @ whole_covariance).reshape(maps.shape)
    covariance = drifts @ maps.swapaxes(1, 2)
    precision, (_, gradient, information) = inverse(covariance), own(best, np.arange(len(best)))
    if not np.isfinite(information).all():
        return None
    elsewhere = precision - information
    tilt = np.einsum("sij,sj->si", elsewhere, best) - gradient
    # Each site's coefficients bias the shared ones a little, and r* corrects the sum of that.
    slopes = _correction_slopes(own, best, covariance)
    of_all = np.einsum("sij,sj->si", precision, drifts @ np.einsum("sip,si->p", maps, slopes))
    shape = predictors[2].coef_slice.start if problem.shape_position is not None else None
    sites = replace(
        problem,
        likelihood=replace(own, elsewhere=elsewhere, tilt=tilt),
        coef=best,
        step_limit=np.minimum(problem.step_limit[np.abs(maps[0]).argmax(axis=1)], 1),
        shape_position=shape,
        correction_slope=of_all - slopes,
    )
    return SiteProblems(sites, maps)
