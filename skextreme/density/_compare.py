"""The distance between tails, and models ranked by it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from skextreme._base.docstrings import with_arguments_of
from skextreme._base.numbers import as_floats
from skextreme._base.options import check_choice
from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme.density._base import Density
from skextreme.density._kde import TransformationKDE
from skextreme.density._tail import TailDensity, read_threshold, tail_grid


class _FrozenLaw(Density):
    """A scipy or skextreme distribution, behind the densities' interface."""

    def __init__(self, law: Any) -> None:
        self.law, self._fitted, self.n_features_in_ = law, True, getattr(law, "dim", 1)
        if self.n_features_in_ == 1 and hasattr(law, "ppf") and np.size(law.ppf(0.5)) == 1:
            self._spread = np.ravel(law.ppf(0.75) - law.ppf(0.25))
        elif hasattr(law, "cov") and hasattr(law, "cdf"):
            self._spread = np.sqrt(np.diag(np.atleast_2d(law.cov)))
        else:
            raise ValueError(
                f"{law!r} must be a single distribution of one variable, or a multivariate normal."
            )

    def _fit_points(self, points: Array, weights: Array) -> None:
        """Leave the law as it was given."""

    def _draw(self, size: int, rng: np.random.Generator) -> Array:
        return np.reshape(self.law.rvs(size=size, random_state=rng), (size, -1))

    def _logpdf(self, points: Array) -> Array:
        return np.ravel(self.law.logpdf(points if self.n_features_in_ > 1 else points[:, 0]))

    def _orthant(self, points: Array, upper: bool) -> Array:
        if hasattr(self.law, "sf"):
            return np.ravel(self.law.sf(points[:, 0]))
        # A normal law is symmetric about its mean.
        return np.ravel(self.law.cdf(2 * self.law.mean - points))

    def _edges(self) -> list[Array]:
        ends = np.ravel(self.law.support()) if hasattr(self.law, "support") else np.empty(0)
        return [ends[np.isfinite(ends)]] * self.n_features_in_


def _as_density(model: Any, template: Any) -> Density:
    if isinstance(model, TailDensity):
        return model._density
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, Density):
        check_is_fitted(model)
        return model
    if hasattr(model, "logpdf"):
        return _FrozenLaw(model)
    if hasattr(model, "fit"):
        raise TypeError(
            f"{model!r} is not a fitted skextreme density, a scipy distribution or a sample."
        )
    sample = as_floats(model, "A sample")
    return clone(template).fit(sample.reshape(-1, 1) if sample.ndim == 1 else sample)


def _template(*models: Any) -> Any:
    """Return how to smooth raw samples: like a kernel or histogram estimate among the models."""
    own = [
        m
        for m in models
        if isinstance(m, Density) and {"bandwidth", "bin_width"} & m.get_params().keys()
    ]
    return own[0] if own else TransformationKDE()


def _check_columns(first: Density, second: Density) -> None:
    if first.n_features_in_ != second.n_features_in_:
        raise ValueError(
            f"The densities have {first.n_features_in_} and {second.n_features_in_} columns."
        )


def _distance(first: Array, second: Array, volumes: Array, norm: int) -> float:
    return float(np.abs(first - second) ** norm @ volumes)


def tail_discrepancy(a: Any, b: Any, threshold: Any, norm: int = 2) -> float:
    """Integrate the difference between two tail densities (Béranger et al. 2017, section 2.5).

    Parameters
    ----------
    a, b : fitted density, frozen distribution or array-like
        A raw sample is smoothed like the other argument, or by `TransformationKDE`.
    threshold : float or array-like of shape (n_features,)
        Each density is scaled to integrate to 1 where all columns exceed it.
    norm : {1, 2}, default=2
        Integrate the absolute or the squared difference. No root is taken.

    Returns
    -------
    float
        Zero for equal tails, and at most 2 for ``norm=1``.

    See Also
    --------
    skextreme.density.rank_models : Rank models by how well their tails match a reference's.

    References
    ----------
    Béranger, B., Duong, T., Perkins-Kirkpatrick, S. E. and Sisson, S. A. (2017). Exploratory data
    analysis for moderate extreme values using non-parametric kernel methods. Preprint of 8
    December.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> from skextreme.density import tail_discrepancy
    >>> round(tail_discrepancy(expon(), expon(scale=2), 3.0, norm=1), 3)
    0.5
    """
    check_choice(norm, "norm", (1, 2))
    densities = [_as_density(model, _template(a, b)) for model in (a, b)]
    _check_columns(*densities)
    tails = [density.tail(threshold) for density in densities]
    points, volumes = tail_grid(tails)
    return _distance(tails[0].pdf(points), tails[1].pdf(points), volumes, norm)


@dataclass(frozen=True, repr=False)
class Ranking(Table):
    """The result of `rank_models`, best first.

    Attributes
    ----------
    names : list
        The candidates' keys or positions.
    discrepancy, probability : ndarray
        Each one's distance from the reference, and its probability of the tail.
    reference_probability : float
        The reference's probability of the tail.

    See Also
    --------
    skextreme.density.rank_models : Rank models by how well their tails match a reference's.

    Examples
    --------
    >>> import skextreme as sx
    >>> X = sx.distributions.GEV(0, 1, 0.1).rvs((500, 1), 0)
    >>> kde = sx.TransformationKDE().fit(X)
    >>> laws = {"true": sx.distributions.GEV(0, 1, 0.1), "normal": sx.distributions.Normal(0, 1)}
    >>> sx.density.rank_models(kde, laws, 2.0).best
    'true'
    """

    names: list[Any]
    discrepancy: Array
    probability: Array
    reference_probability: float

    @property
    def best(self) -> Any:
        """The name of the candidate whose tail is nearest the reference's."""
        return self.names[0]

    def _columns(self) -> dict[str, Any]:
        names = np.array([str(name) for name in self.names])
        return {
            "rank": np.arange(1, len(names) + 1),
            "model": names,
            "discrepancy": self.discrepancy,
            "probability": self.probability,
        }

    def _title(self) -> str:
        return f"Tail discrepancy (reference probability {self.reference_probability:.4g})"


@with_arguments_of(tail_discrepancy)
def rank_models(reference: Any, candidates: Any, threshold: Any, *, norm: int = 2) -> Ranking:
    """Rank models by how well their tails match a reference's (Béranger et al. 2017, section 4).

    The discrepancy compares the tails' shapes. Their probabilities are listed beside it.

    Parameters
    ----------
    reference : fitted density, frozen distribution or array-like
        Usually the observations.
    candidates : mapping or sequence
        Fitted densities, scipy distributions or raw samples, such as climate models' output.

    Returns
    -------
    Ranking
        ``names`` (keys or positions), ``discrepancy`` and ``probability``, best first, and
        ``best``. A candidate with no mass in the tail comes last, with a warning.

    See Also
    --------
    skextreme.density.tail_discrepancy : Integrate the difference between two tail densities.

    References
    ----------
    Béranger, B., Duong, T., Perkins-Kirkpatrick, S. E. and Sisson, S. A. (2017). Exploratory data
    analysis for moderate extreme values using non-parametric kernel methods. Preprint of 8
    December.

    Examples
    --------
    >>> from scipy import stats
    >>> from skextreme.density import rank_models
    >>> observed = stats.gumbel_r.rvs(size=5000, random_state=0)
    >>> rank_models(observed, {"normal": stats.norm(), "gumbel": stats.gumbel_r()}, 2.5).best
    'gumbel'
    """
    check_choice(norm, "norm", (1, 2))
    named = dict(candidates if isinstance(candidates, Mapping) else enumerate(candidates))
    if not named:
        raise ValueError("candidates is empty.")
    template = _template(reference)
    target = _as_density(reference, template).tail(threshold)
    densities = {name: _as_density(model, template) for name, model in named.items()}
    tails = {}
    for name, density in densities.items():
        _check_columns(target._density, density)
        if density.sf(read_threshold(threshold, density.n_features_in_)[None])[0] > 0:
            tails[name] = density.tail(threshold)
        else:
            warn(f"The candidate {name!r} has no mass beyond the threshold, and is ranked last.")
    points, volumes = tail_grid([target, *tails.values()])
    heights = target.pdf(points)
    distances = {
        n: _distance(heights, tail.pdf(points), volumes, norm) for n, tail in tails.items()
    }
    scores = np.array([distances.get(name, np.inf) for name in named])
    chances = np.array([tails[name].probability if name in tails else 0.0 for name in named])
    order = np.argsort(scores, kind="stable")
    return Ranking(
        [list(named)[k] for k in order], scores[order], chances[order], target.probability
    )
