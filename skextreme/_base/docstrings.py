"""Describing an argument or an attribute once, for every docstring that has it."""

import inspect
import re
from collections.abc import Callable
from typing import Any, TypeVar

_Documented = TypeVar("_Documented")


def _section(title: str) -> re.Pattern[str]:
    return re.compile(rf"^{title}\n-+\n((?:.+\n)+)", re.MULTILINE)


def _text(member: Any) -> str:
    return inspect.cleandoc(member.__doc__ or "") + "\n"


def _entries(member: Any, title: str) -> list[tuple[list[str], str]]:
    """Return the names and the text of each entry in a numpydoc section."""
    found = _section(title).search(_text(member))
    entries = re.findall(r"\S.*\n(?: .*\n)*", found[1] if found else "")
    return [(re.findall(r"\w+", re.split(" :|\n", entry)[0]), entry) for entry in entries]


def _set_entries(member: Any, title: str, entries: list[str]) -> None:
    text, section = _text(member), f"{title}\n{'-' * len(title)}\n{''.join(entries)}"
    if found := _section(title).search(text):
        member.__doc__ = text[: found.start()] + section + text[found.end() :]
    else:
        first_section = r"^(?=[\w ]+\n-+\n)" if title == "Parameters" else "^(?=See Also\n)"
        member.__doc__ = re.sub(first_section, lambda _: section + "\n", text, count=1, flags=re.M)


def with_arguments_of(*sources: Any) -> Callable[[_Documented], _Documented]:
    """Describe the arguments that a docstring leaves out as the first source that has them does."""

    def complete(member: Any) -> Any:
        described = [entry for each in (member, *sources) for entry in _entries(each, "Parameters")]
        arguments = inspect.signature(member).parameters
        texts = (
            next((text for names, text in described if name in names), "") for name in arguments
        )
        _set_entries(member, "Parameters", list(dict.fromkeys(texts)))
        return member

    return complete


def add_attributes_of(base: type, subclass: type) -> None:
    """List the attributes that a base class describes after a subclass's own."""
    entries = _entries(subclass, "Attributes") + _entries(base, "Attributes")
    _set_entries(subclass, "Attributes", list(dict.fromkeys(text for _, text in entries)))
