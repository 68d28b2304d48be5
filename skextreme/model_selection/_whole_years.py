"""Cross-validation by whole years."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from skextreme._base.options import check_integer
from skextreme._base.storage import Storable
from skextreme._base.typing import Array
from skextreme._record.covariates import check_same_length, looks_like_years, read_covariates
from skextreme._record.dates import index_dates


def _years(X: Any, y: Any, start_month: int) -> Array:
    """Return each row's year, from dates or from a column of decimal years."""
    covariates = None if X is None else read_covariates(X)
    if covariates is not None and y is not None:
        check_same_length(covariates, len(y))
    timeline = None if covariates is None else covariates.timeline
    if timeline := timeline or index_dates(y) or index_dates(X):
        return (timeline.months() - (start_month - 1)) // 12
    for column in [] if covariates is None else covariates.values.T:
        if looks_like_years(column):
            return np.floor(column - (start_month - 1) / 12)
    raise ValueError(
        "WholeYearsCV needs a column of dates or years in X, a date index, or each row's year as "
        "groups."
    )


class WholeYearsCV(Storable, BaseCrossValidator):
    """Hold out whole years, so that every fold keeps its seasons, its clusters and its rate.

    It is the splitter for threshold models and for those of the whole daily series. The years come
    from `groups`, or else from the dates or years in X or in the index of y.

    Parameters
    ----------
    n_folds : int, default=5
        The years are dealt in turn into this many folds.
    forward : bool, default=False
        Instead cut the record into ``n_folds + 1`` spans, and test each but the first on a fit to
        the years before it. That judges how well a trend continues.
    start_month : int, default=1
        The month in which a year starts. Choose one outside the season of the extremes.

    See Also
    --------
    skextreme.model_selection.ModifiedCV : Folds that drop the neighbours of each test row.

    Examples
    --------
    >>> from skextreme.model_selection import WholeYearsCV
    >>> next(WholeYearsCV(2).split([[2001.2], [2001.7], [2002.2], [2003.7]]))
    (array([2]), array([0, 1, 3]))
    """

    def __init__(self, n_folds: int = 5, *, forward: bool = False, start_month: int = 1) -> None:
        self.n_folds = n_folds
        self.forward = forward
        self.start_month = start_month

    __metadata_request__split = {"groups": True}

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        """Return `n_folds`.

        Parameters
        ----------
        X : object, optional
            Ignored.
        y : object, optional
            Ignored.
        groups : object, optional
            Ignored.

        Returns
        -------
        int
            The number of splits.
        """
        return check_integer(self.n_folds, "n_folds", 1 if self.forward else 2)

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Iterator[tuple[Array, Array]]:
        """Yield training and test rows.

        Parameters
        ----------
        X : array-like of shape (n_rows,) or (n_rows, n_features)
            The rows, with their dates.
        y : object, optional
            Ignored.
        groups : object, optional
            Ignored.

        Yields
        ------
        tuple of ndarray
            The positions of the training rows and of the test rows.
        """
        start_month = check_integer(self.start_month, "start_month", 1, 12)
        years = _years(X, y, start_month) if groups is None else np.ravel(groups)
        distinct, rank = np.unique(years, return_inverse=True)
        n_parts = self.get_n_splits() + bool(self.forward)
        if len(distinct) < n_parts:
            raise ValueError(f"{self!r} needs {n_parts} years, but there are {len(distinct)}.")
        part = rank * n_parts // len(distinct) if self.forward else rank % n_parts
        for k in range(bool(self.forward), n_parts):
            yield np.flatnonzero(part < k if self.forward else part != k), np.flatnonzero(part == k)
