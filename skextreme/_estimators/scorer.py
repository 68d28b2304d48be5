"""Scorers as scikit-learn wants them: objects that can ask for the weights of the test rows."""

import pkgutil
from collections.abc import Callable
from functools import update_wrapper
from typing import Any

from sklearn.utils.metadata_routing import MetadataRequest

from skextreme._utils.typing import Self


class Scorer:
    """A function of (estimator, X, y, sample_weight), which pickles by a public name.

    `made_by` is the public function that made it, and that one's arguments, if there is one.
    """

    _request: bool | str | None = True

    def __init__(self, function: Callable[..., float], *made_by: Any) -> None:
        update_wrapper(self, function)
        self._function, self._made_by = function, made_by

    def __call__(self, *args: Any, **kwargs: Any) -> float:
        """Score."""
        return self._function(*args, **kwargs)

    def set_score_request(self, *, sample_weight: bool | str | None = True) -> Self:
        """Say whether metadata routing gives it `sample_weight`, or under what other name."""
        self._routing(sample_weight)
        self._request = sample_weight
        return self

    def _routing(self, request: bool | str | None) -> MetadataRequest:
        routing = MetadataRequest(owner=repr(self))
        routing.score.add_request(param="sample_weight", alias=request)
        return routing

    def get_metadata_routing(self) -> MetadataRequest:
        """Return its request for weights."""
        return self._routing(self._request)

    def _accept_sample_weight(self) -> bool:
        # Without routing, scikit-learn asks this of each scorer in a dict.
        return True

    def __reduce__(self) -> tuple[Any, ...]:
        state = None if self._request is True else {"sample_weight": self._request}
        if self._made_by:
            return self._made_by[0], self._made_by[1:], state
        return pkgutil.resolve_name, (f"{self.__module__}:{self!r}",), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.set_score_request(**state)

    def __repr__(self) -> str:
        if not self._made_by:
            return self._function.__name__
        return f"{self._made_by[0].__name__}({', '.join(map(repr, self._made_by[1:]))})"
