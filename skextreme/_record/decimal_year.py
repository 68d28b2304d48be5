"""Dates as decimal years, for the first step of a Pipeline."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skextreme._base.frames import is_frame, with_columns
from skextreme._base.numbers import as_floats
from skextreme._base.storage import Storable
from skextreme._base.typing import Self
from skextreme._record.covariates import check_columns, split_columns
from skextreme._record.dates import read_dates


def dates_to_years(X: Any) -> Any:
    """Return a copy of X with its date columns as decimal years; a frame stays a frame."""
    columns, _ = split_columns(X)
    timelines = [read_dates(column, f"Column {k} of X") for k, column in enumerate(columns)]
    years = {k: timeline.years() for k, timeline in enumerate(timelines) if timeline}
    if not is_frame(X):
        return np.column_stack(
            [years[k] if k in years else as_floats(c, "X") for k, c in enumerate(columns)]
        )
    return with_columns(X, years)


class DecimalYear(Storable, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Turn date columns into decimal years, and pass the other columns through.

    Put it first in a Pipeline: other transformers turn dates into raw clock ticks. A DataFrame
    keeps its column names, so that terms can use them.

    Attributes
    ----------
    n_features_in_ : int
        The number of columns.

    See Also
    --------
    skextreme.block_maxima : Take the largest value, or the r largest, of each block of a series.
    skextreme.terms.Fourier : A seasonal cycle, as sines and cosines.

    Examples
    --------
    >>> import numpy as np
    >>> from skextreme import DecimalYear
    >>> DecimalYear().fit_transform(np.array([["2000-07-02"]], dtype="datetime64[D]"))
    array([[2000.5]])
    """

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check that X can be read, and note its columns.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Columns of dates, among any others.
        y : None, optional
            Ignored.

        Returns
        -------
        self
            The fitted estimator.
        """
        dates_to_years(X)
        check_columns(self, X, reset=True)
        return self

    def transform(self, X: Any) -> Any:
        """Convert the date columns.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)
            Columns of dates, among any others.

        Returns
        -------
        ndarray or DataFrame
            X, with decimal years in place of dates.
        """
        check_is_fitted(self)
        check_columns(self, X, reset=False)
        return dates_to_years(X)
