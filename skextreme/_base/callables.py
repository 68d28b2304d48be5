"""Functions made by a public function, which pickle as the call that made them."""

from collections.abc import Callable
from typing import Any

from skextreme._base.public_names import PublicName


class MadeBy:
    """`function` with its first arguments bound, as ``maker(*arguments)`` returns it."""

    def __init__(
        self, maker: Callable[..., Any], function: Callable[..., Any], *arguments: Any
    ) -> None:
        self.maker, self.function, self.arguments = maker, function, arguments

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """Call the function."""
        return self.function(*self.arguments, *args, **kwargs)

    def __reduce__(self) -> tuple[Any, ...]:
        return PublicName(self.maker), self.arguments

    def __repr__(self) -> str:
        return f"{self.maker.__name__}({', '.join(map(repr, self.arguments))})"
