"""Refusing a mistyped keyword in the name of the function that the user called."""

import inspect
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


def refuse_unknown(given: Iterable[str], known: list[str], caller: str) -> None:
    """Raise Python's own kind of error for the first keyword that is not known."""
    for name in given:
        if name not in known:
            hint = "".join(f" Did you mean {near!r}?" for near in get_close_matches(name, known, 1))
            raise TypeError(f"{caller}() got an unexpected keyword argument {name!r}.{hint}")


def _keywords(function: Callable[..., Any], only_optional: bool) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    named = [p for p in parameters if p.kind is not p.VAR_KEYWORD]
    return [p.name for p in named if not (only_optional and p.default is p.empty)]


def passes_keywords_to(*receivers: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """Check a function's further keywords at once, against the options of those that get them."""

    def decorate(function: _Function) -> _Function:
        known = _keywords(function, False) + [k for r in receivers for k in _keywords(r, True)]

        @wraps(function)
        def checked(*args: Any, **keywords: Any) -> Any:
            refuse_unknown(keywords, known, function.__name__)
            return function(*args, **keywords)

        return cast(_Function, checked)

    return decorate
