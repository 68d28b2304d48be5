"""What every regressor shares: its tags and, for one series, the way into a fit."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skextreme._base.storage import Storable
from skextreme._base.typing import Self
from skextreme._base.warnings import Finding, quietly, report
from skextreme._model.findings import Findings
from skextreme._record.reading import read_record
from skextreme._record.record import Record


class Regressor(Storable, RegressorMixin, BaseEstimator):
    """A regressor that is stored as plain data, and whose score is no R squared."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True
        return tags


class SeriesRegressor(Regressor, ABC):
    """A regressor of one series, which is read as a `Record`."""

    _findings: tuple[Finding, ...] = ()
    _stored: ClassVar[tuple[str, ...]] = ("_findings",)

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to one value per row.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.
        y : array-like of shape (n_rows,)
            The values.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_alone(X, y, sample_weight)

    @property
    def findings_(self) -> Findings:
        """What the fit warned of, or will when a level is asked for."""
        check_is_fitted(self)
        return Findings(self._findings)

    def _check_settings(self) -> None:
        """Refuse settings that are wrong whatever the data."""

    def _check_arguments(self, record: Record, y: Any) -> None:
        """Warn of arguments that do not suit this kind of model."""

    def _read_record(self, X: Any, y: Any, sample_weight: Any) -> Record:
        return read_record(self, X, y, sample_weight)

    @abstractmethod
    def _fit_record(self, record: Record) -> None:
        """Fit one series."""

    def _fit_alone(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Do the work of `fit`, and keep what it warns of. A failure leaves nothing stale."""
        self._forget_fit()
        self._check_settings()
        try:
            with quietly() as found:
                record = self._read_record(X, y, sample_weight)
                self._check_arguments(record, y)
                self._fit_record(record)
            self._findings = tuple(dict.fromkeys(replace(each, series=None) for each in found))
        finally:
            report(*(finding for finding in dict.fromkeys(found) if not finding.deferred))
        return self
