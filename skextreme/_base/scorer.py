"""Scorers as scikit-learn wants them: objects that can ask for the weights of the test rows."""

from collections.abc import Callable
from copy import copy
from functools import update_wrapper
from typing import Any

from sklearn.utils.metadata_routing import MetadataRequest

from skextreme._base.callables import MadeBy
from skextreme._base.public_names import PublicName
from skextreme._base.typing import Self
from skextreme._base.warnings import warn


class _AsksForWeights:
    """A function of (estimator, X, y, sample_weight)."""

    _request: bool | str | None = True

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

    def __getstate__(self) -> dict[str, Any] | None:
        return None if self._request is True else {"sample_weight": self._request}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.set_score_request(**state)


class MadeScorer(_AsksForWeights, MadeBy):
    """A scorer that a public function made."""

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), self.__getstate__()


class Scorer(_AsksForWeights):
    """A public scorer that all callers share. With a request of its own, it loads as a copy."""

    def __init__(self, function: Callable[..., float], original: "Scorer | None" = None) -> None:
        update_wrapper(self, function)
        self._function, self._original = function, original or self

    def __call__(self, *args: Any, **kwargs: Any) -> float:
        """Score."""
        return self._function(*args, **kwargs)

    def __copy__(self) -> "Scorer":
        return Scorer(self._function, self._original).set_score_request(sample_weight=self._request)

    def __reduce__(self) -> tuple[Any, ...]:
        name = PublicName(self._original)
        if self._original is self and self._request is True:
            return name.__reduce__()
        return copy, (name,), {"sample_weight": self._request}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if self._original is not self:
            super().__setstate__(state)
        elif state["sample_weight"] != self._request:
            # Format 2 stored the shared scorer itself, which loading must not change for others.
            warn(
                f"{self!r} was stored with sample_weight={state['sample_weight']!r}. To fit "
                "again with that request, call its set_score_request."
            )

    def __repr__(self) -> str:
        return self._function.__name__
