"""What a model warned of, as a table."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from skextreme._base.table import Table
from skextreme._base.typing import Array
from skextreme._base.warnings import Finding


class Findings(Table, Sequence[Any]):
    """What a model warned of when it was fitted, or will when a level is asked for.

    For one series it is a sequence of messages, and its table has a row for each. For a batch it
    holds such a sequence for each series, and its table has one row a series.

    Attributes
    ----------
    checks : list of str
        What the findings are about, such as "outlier" or "gaps".

    See Also
    --------
    skextreme.DataWarning : The warning that each finding is given as.

    Examples
    --------
    >>> import skextreme as sx
    >>> sx.GPDRegressor(30).fit(None, sx.datasets.load_rain().rain_mm).findings_.checks
    ['rows per year']
    """

    _stored = ("_found", "_batch")
    _derived = ("_by_series",)

    def __init__(self, found: Iterable[Finding], batch: dict[str, Array] | None = None) -> None:
        self._found = list(found if batch else dict.fromkeys(found))
        #: A batch's labels and statuses.
        self._batch = batch
        self.checks = list(dict.fromkeys(finding.check for finding in self._found))

    @cached_property
    def _by_series(self) -> dict[int, list[Finding]]:
        found: dict[int, list[Finding]] = {}
        for finding in self._found:
            for series in np.ravel(finding.series).tolist():
                found.setdefault(series, []).append(finding)
        return found

    def __len__(self) -> int:
        return len(self._batch["series"] if self._batch else self._found)

    def __getitem__(self, index: Any) -> Any:
        positions = range(len(self))[index]
        if isinstance(positions, range):
            return [self[k] for k in positions]
        if self._batch:
            return Findings(self._by_series.get(positions, []))
        return self._found[positions].message

    def _columns(self) -> dict[str, Any]:
        if not self._batch:
            checks = np.array([finding.check for finding in self._found], str)
            return {"check": checks, "message": np.array(list(self), object)}
        checks, messages = np.full((2, len(self)), "", object)
        for k in self._by_series:
            checks[k], messages[k] = ", ".join(self[k].checks), " ".join(self[k])
        return self._batch | {"checks": checks, "messages": messages}

    def _title(self) -> str:
        return f"Findings: {', '.join(self.checks) or 'none'}"
