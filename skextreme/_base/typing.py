"""Type names shared by the whole package."""

import sys
from typing import Any

from numpy.typing import NDArray

if sys.version_info >= (3, 11):
    from typing import Self
else:
    Self = Any

__all__ = ["Array", "Self"]

Array = NDArray[Any]
