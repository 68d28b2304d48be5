"""Probability plots of each year's second, third and later largest values."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaincc

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.options import check_integer
from skextreme._base.typing import Array
from skextreme._model.fit import LikelihoodFit
from skextreme._model.occurrence import occurrence
from skextreme._model.residuals import reduced_residuals
from skextreme._questions.protocol import ModelsOneSeries
from skextreme._questions.wrappers import unwrap_as
from skextreme.plotting._base import Display, draw_probabilities

_MOST_PANELS = 4


def _expected_above_in_blocks(fit: LikelihoodFit, rank: int) -> Array:
    """Return how many values each block expects above its value of this rank."""
    order = fit.sample.order
    if rank > order:
        raise ValueError(f"rank={rank} needs that many values a block, but the model has {order}.")
    counts = np.where(fit.sample.weights() > 0, np.exp(-reduced_residuals(fit)), np.nan)
    counts = counts[0, rank - 1 :: order]
    return counts[~np.isnan(counts)]


def _expected_above_in_years(fit: LikelihoodFit, rank: int) -> Array:
    """Return the same for each year's peaks; inf where that value lay under the threshold."""
    found, threshold = occurrence(fit, fit.training.timeline), fit.threshold(fit.training)
    assert threshold is not None
    peaks = np.full(len(found.rows), -np.inf)
    peaks[fit.sample.rows[0]] = fit.sample.values[0]
    level = np.full(found.year[-1] + 1, -np.inf)
    for year, own in enumerate(
        np.split(peaks[found.rows], np.flatnonzero(np.diff(found.year)) + 1)
    ):
        level[year] = np.sort(own)[-rank] if len(own) >= rank else -np.inf
    levels = np.maximum(level[found.year], threshold[0, found.rows % threshold.shape[1]])
    intensity = np.exp(
        fit.scheme.log_intensity(levels, fit.predictors(fit.training)[:, 0, found.rows])
    )
    return np.where(np.isinf(level), np.inf, np.bincount(found.year, found.exposure * intensity))


@dataclass(eq=False, repr=False, kw_only=True)
class RankProbabilityDisplay(Display):
    """Probability plots of the j-th largest value of each block or year (Smith 1989, section 5).

    A threshold model does not see a year's j-th peak if it lay under the threshold. Those years
    take the lowest ranks, and are not drawn.

    Make one with `from_estimator`. The parameters below are kept as attributes.

    Parameters
    ----------
    probabilities : dict
        For each j, the expected and the fitted probabilities.

    See Also
    --------
    skextreme.RLargestRegressor : A GEV law fitted to the r largest values of each block.

    References
    ----------
    Smith, R. L. (1989). Extreme value analysis of environmental time series: an application to
    trend detection in ground-level ozone. Statistical Science 4, 367–393.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import RLargestRegressor
    >>> from skextreme.datasets import load_venice
    >>> from skextreme.plotting import RankProbabilityDisplay
    >>> venice = load_venice()
    >>> model = RLargestRegressor().fit(venice.year[:, None], np.c_[venice.r1, venice.r2])
    >>> list(RankProbabilityDisplay.from_estimator(model).probabilities)
    [1, 2]
    """

    _panel_size = (3.2, 3.2)
    probabilities: dict[int, tuple[Array, Array]]

    @classmethod
    @with_arguments_of(Display.plot)
    def from_estimator(
        cls,
        estimator: Any,
        *,
        ranks: Any = None,
        ax: Any = None,
        name: str | None = None,
        **style: Any,
    ) -> "RankProbabilityDisplay":
        """Draw a panel for each of the `ranks`, where 1 is the largest; by default up to four.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            The model.
        ranks : int or sequence of int, optional
            Which values of each block or year.
        **style
            Properties of the curves, as in `plot`.

        Returns
        -------
        RankProbabilityDisplay
            The picture, with ``ax_`` and ``figure_``.
        """
        fit = unwrap_as(ModelsOneSeries, estimator, None, transformed=True)[0]._get_likelihood_fit()
        of_peaks = fit.scheme.counts_clusters
        if ranks is None:
            ranks = (
                np.arange(_MOST_PANELS - 1 if of_peaks else min(fit.sample.order, _MOST_PANELS)) + 1
            )
        probabilities = {}
        for rank in np.atleast_1d(ranks).tolist():
            expected_above = _expected_above_in_years if of_peaks else _expected_above_in_blocks
            counts = -np.sort(-expected_above(fit, check_integer(rank, "Each of the ranks")))
            seen, expected = np.isfinite(counts), np.arange(1, len(counts) + 1) / (len(counts) + 1)
            probabilities[rank] = expected[seen], gammaincc(rank, counts[seen])
        return cls(probabilities=probabilities).plot(ax, name=name, **style)

    def _grid(self) -> tuple[int, int]:
        return 1, len(self.probabilities)

    def _draw(self, axes: Any) -> None:
        for ax, (rank, points) in zip(axes, self.probabilities.items()):
            draw_probabilities(ax, *points)
            ax.set_title(f"rank {rank}")
