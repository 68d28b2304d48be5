"""Pickling classes and functions under their public import paths, wherever they are defined."""

import importlib
import pkgutil
from collections.abc import Iterable
from functools import cache
from typing import Any

_PATHS: dict[Any, str] = {}


def publish(namespace: dict[str, Any], names: Iterable[str] | None = None) -> None:
    """Note a public module as the home of what it exports."""
    for name in names or namespace["__all__"]:
        _PATHS[namespace[name]] = f"{namespace['__name__']}:{name}"


@cache
def load_everything() -> dict[str, Any]:
    """Import and return the top-level names and the results. A pickle may concern any of them."""
    package, results = map(importlib.import_module, ("skextreme", "skextreme.results"))
    top_level = {name: getattr(package, name) for name in package.__all__}
    publish(vars(package))
    return top_level | vars(results)


def _paths() -> dict[Any, str]:
    load_everything()
    return _PATHS


class PublicName:
    """Stands in for a published class or function, or an attribute of one, and loads as it."""

    def __init__(self, member: Any, attribute: str | None = None) -> None:
        self.member, self.attribute = member, attribute

    def __call__(self, *arguments: Any) -> Any:
        """Call what it stands for. `copy.copy` does so without loading the arguments first."""
        loaded = [each.member if type(each) is PublicName else each for each in arguments]
        return (getattr(self.member, self.attribute) if self.attribute else self.member)(*loaded)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.attribute:
            return getattr, (PublicName(self.member), self.attribute)
        return pkgutil.resolve_name, (_paths()[self.member],)


class PickledByPublicName:
    """An object whose pickle names its class by the public path, if it has one."""

    def __reduce_ex__(self, protocol: Any) -> Any:
        usual: Any = super().__reduce_ex__(2)
        if type(self) not in _paths():
            return usual
        _, (cls, *arguments), *state = usual
        return PublicName(cls, "__new__"), (PublicName(cls), *arguments), *state
