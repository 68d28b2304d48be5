"""The stored format: a number and plain data, under public import paths only.

A public object pickles as ``{"format": number, "attributes": ..., "fitted": ...}``. `attributes`
has its public attributes as they are. `fitted` has its private ones, in which each private object
is a *record*: a dict of the fields that it cannot rebuild, with its kind under "record".

A new field or parameter needs only a default. To change a kind or a field, raise `FORMAT`
and add a function to `UPGRADES`.
"""

import inspect
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

from scipy import sparse

from skextreme._base.public_names import PickledByPublicName, load_everything

FORMAT = 3
State = dict[str, Any]
#: For each older format, the function that takes an object's state to the next format.
UPGRADES: dict[int, Callable[[State], State]] = {}

_Class = TypeVar("_Class", bound=type)
_FIELDS: dict[type, tuple[str, tuple[str, ...]]] = {}
_CLASSES: dict[str, type] = {}
_SPARSE = "sparse rows"


def stored_as(kind: str, *fields: str) -> Callable[[_Class], _Class]:
    """Declare the name under which a private class is stored, and the attributes that are.

    On loading, those are set and the object's `rebuild` method, if it has one, derives the rest.
    """

    def register(cls: _Class) -> _Class:
        _FIELDS[cls], _CLASSES[kind] = (kind, fields), cls
        return cls

    return register


def map_nested(convert: Callable[[Any], Any], value: Any, seen: dict[int, Any]) -> Any:
    """Apply `convert` from the inside out, through lists, tuples and dicts.

    What is shared stays shared: the chunks of a batch all refer to one design.
    """
    if id(value) not in seen:
        inner = value
        if type(value) in (list, tuple):
            inner = type(value)(map_nested(convert, item, seen) for item in value)
        elif type(value) is dict:
            inner = {key: map_nested(convert, item, seen) for key, item in value.items()}
        # Holding the value keeps its id from being used again.
        seen[id(value)] = (value, convert(inner))
    return seen[id(value)][1]


def to_plain(value: Any) -> Any:
    """Turn private objects into records."""
    seen: dict[int, Any] = {}

    def convert(item: Any) -> Any:
        if isinstance(item, sparse.csr_array):
            parts = (item.data, item.indices, item.indptr)
            return {"record": _SPARSE, "parts": parts, "shape": item.shape}
        if type(item) not in _FIELDS:
            return item
        kind, fields = _FIELDS[type(item)]
        return {"record": kind} | map_nested(convert, {f: getattr(item, f) for f in fields}, seen)

    return map_nested(convert, value, seen)


def kind_of(item: Any) -> str | None:
    """Return the kind of a record. A table may have a column named "record", and is none."""
    kind = item.get("record") if type(item) is dict else None
    return kind if isinstance(kind, str) else None


def _restore(item: Any) -> Any:
    if kind_of(item) is None:
        return item
    if item["record"] == _SPARSE:
        return sparse.csr_array(item["parts"], item["shape"])
    restored: Any = object.__new__(_CLASSES[item["record"]])
    vars(restored).update({name: field for name, field in item.items() if name != "record"})
    if hasattr(restored, "rebuild"):
        restored.rebuild()
    return restored


def from_plain(value: Any) -> Any:
    """Turn records into private objects."""
    load_everything()
    return map_nested(_restore, value, {})


def default_parameters(owner: Any) -> State:
    """Return an estimator's defaults, for the parameters that it gained after it was stored."""
    if not hasattr(owner, "get_params"):
        return {}
    parameters = inspect.signature(type(owner).__init__).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


class Storable(PickledByPublicName):
    """A public object that pickles in the stored format."""

    #: The private attributes that a class adds, which are stored without their underscore.
    _stored: ClassVar[tuple[str, ...]] = ()
    #: Those that it can work out again, in `_rebuild`.
    _derived: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _declared(cls, listing: str) -> list[str]:
        return [name for base in cls.__mro__ for name in vars(base).get(listing, ())]

    def _forget_fit(self) -> None:
        private = self._declared("_stored")
        for name in [name for name in vars(self) if name.endswith("_") or name in private]:
            delattr(self, name)

    def _rebuild(self) -> None:
        """Set the `_derived` attributes."""

    def __getstate__(self) -> State:
        attributes = {k: v for k, v in vars(self).items() if k not in self._declared("_derived")}
        stored = [name for name in self._declared("_stored") if name in attributes]
        fitted = {name.removeprefix("_"): attributes.pop(name) for name in stored}
        return {"format": FORMAT, "attributes": attributes, "fitted": to_plain(fitted)}

    def __setstate__(self, state: State) -> None:
        number = state["format"] if "format" in state and "fitted" in state else 1
        if number > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {number}, by a newer skextreme. "
                f"This one reads formats up to {FORMAT}: upgrade skextreme to open it."
            )
        for older in range(number, FORMAT):
            state = UPGRADES[older](state)
        vars(self).update(default_parameters(self) | state["attributes"])
        vars(self).update({f"_{k}": v for k, v in from_plain(state["fitted"]).items()})
        self._rebuild()
