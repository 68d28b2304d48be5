"""Choosing among parametric trends."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import chi2
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from skextreme._estimators.protocol import ModelsOneSeries
from skextreme._estimators.unwrap import unwrap_as
from skextreme._input.options import check_choice, check_integer, check_probability
from skextreme._utils.table import Table
from skextreme._utils.typing import Array
from skextreme._utils.warnings import quietly, warn
from skextreme.inference import change_point_test
from skextreme.inference._trends import break_candidates, trend_settings, with_trend
from skextreme.terms import Linear, PiecewiseLinear, Polynomial

# The usual share kept free of a break at each end, where one would only fit outliers.
_TRIM = 0.15
# Searching for a break gains about as much by chance as this many ordinary coefficients.
_COST_OF_SEARCH = 1


@dataclass(frozen=True, repr=False)
class TrendSelection(Table):
    """The result of `select_trend`."""

    best_estimator: Any
    best_terms: list[Any]
    best_index: int
    criterion: str
    trend: Array
    edf: Array
    log_likelihood: Array
    aic: Array
    bic: Array
    converged: Array

    @property
    def best_estimator_(self) -> Any:
        """`best_estimator`, under the name that searches use, so that questions unwrap it."""
        return self.best_estimator

    def _columns(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("trend", "edf", "log_likelihood", "aic", "bic", "converged")
        }

    def _title(self) -> str:
        return f"Best trend by {self.criterion}: {self.trend[self.best_index]}"


def select_trend(
    estimator: Any,
    X: Any,
    y: Any,
    *,
    column: Any = 0,
    parameter: str | None = None,
    max_degree: int = 3,
    breaks: Any = "auto",
    criterion: str = "bic",
    significance: float = 0.05,
    random_state: Any = 0,
) -> TrendSelection:
    """Choose a polynomial or two-piece linear trend (Hoang 2010, 5.3.2.1 and 8.2.2.1).

    Intervals from the chosen model do not allow for the choice.

    Parameters
    ----------
    estimator : estimator or Pipeline
        A `GEVRegressor` or one of its kin. Its terms in other columns are kept.
    X, y : array-like
        The data, as for `fit`.
    column : int or str, default=0
        The time column.
    parameter : str, optional
        Which parameter has the trend: by default the location or, for a GPD, the scale.
    max_degree : int, default=3
        The highest polynomial.
    breaks : "auto", sequence of float or None, default="auto"
        Where a line may bend; the best one is a candidate, and the search costs it one more
        degree of freedom. None leaves bent lines out.
    criterion : {"bic", "aic", "lrt"}, default="bic"
        With "lrt", a candidate replaces the current choice if a likelihood-ratio test favours
        it; a break must also pass `skextreme.inference.change_point_test`.
    significance : float, default=0.05
        The level of those tests.
    random_state : int or Generator, default=0
        For the test of a break.

    Returns
    -------
    TrendSelection
        The fitted ``best_estimator`` and its ``best_terms``. It prints as a table of candidates.

    Examples
    --------
    >>> from skextreme import GEVRegressor
    >>> from skextreme.datasets import load_venice
    >>> from skextreme.model_selection import select_trend
    >>> venice = load_venice()
    >>> select_trend(GEVRegressor(), venice.year[:, None], venice.r1).best_terms
    [Linear(0)]
    """
    check_choice(criterion, "criterion", ("bic", "aic", "lrt"))
    check_probability(significance, "significance")
    degrees = range(1, check_integer(max_degree, "max_degree", 0, 10) + 1)
    candidates: list[list[Any]] = [
        [],
        *([Polynomial(column, k) if k > 1 else Linear(column)] for k in degrees),
    ]
    with quietly():
        final, reaching = unwrap_as(ModelsOneSeries, clone(estimator).fit(X, y), X)
        fits = [
            with_trend(final, parameter, column, terms).fit(reaching, y) for terms in candidates
        ]
        searched = np.zeros(len(fits))
        if breaks is not None:
            corners = (
                break_candidates(final._get_fit(), column, _TRIM)
                if isinstance(breaks, str) and check_choice(breaks, "breaks", ["auto"])
                else np.atleast_1d(breaks)
            )
            lines = [[PiecewiseLinear(column, [corner])] for corner in corners]
            bent = [with_trend(final, parameter, column, terms).fit(reaching, y) for terms in lines]
            best = max(
                range(len(bent)), key=lambda k: (bent[k].converged_, bent[k].log_likelihood_)
            )
            candidates, fits = [*candidates, lines[best]], [*fits, bent[best]]
            searched = np.r_[searched, _COST_OF_SEARCH * (len(corners) > 1)]
    table = {
        name: np.array([getattr(fit, name + "_") for fit in fits])
        for name in ("edf", "log_likelihood", "aic", "bic", "converged")
    }
    per_freedom = (table["bic"] + 2 * table["log_likelihood"]) / table["edf"]
    table |= {
        "edf": table["edf"] + searched,
        "aic": table["aic"] + 2 * searched,
        "bic": table["bic"] + per_freedom * searched,
    }
    usable = np.flatnonzero(table["converged"])
    if not usable.size:
        raise ValueError("No candidate's fit converged. Try a fixed shape or a shape_prior.")
    if len(usable) < len(fits):
        warn(
            f"{len(fits) - len(usable)} candidate trend(s) did not converge, and were passed over."
        )

    chosen = usable[0] if criterion == "lrt" else usable[np.argmin(table[criterion][usable])]
    for k in usable[1:] if criterion == "lrt" else []:
        gain, extra = (table[name][k] - table[name][chosen] for name in ("log_likelihood", "edf"))
        favoured = chi2.sf(2 * gain, extra) < significance if extra > 0 else gain > 0
        if favoured and searched[k]:
            settings = {"column": column, "parameter": parameter, "random_state": random_state}
            favoured = (
                change_point_test(final, reaching, y, n_resamples=199, **settings).pvalue
                <= significance
            )
        chosen = k if favoured else chosen

    best_estimator = last = clone(estimator)
    while isinstance(last, Pipeline):
        last = last.steps[-1][1]
    last.set_params(**trend_settings(final, parameter, column, candidates[chosen]))
    names = np.array([repr(terms[0]) if terms else "constant" for terms in candidates])
    return TrendSelection(
        best_estimator.fit(X, y), candidates[chosen], int(chosen), criterion, names, **table
    )
