"""A function of a standardised value and a shape, with its derivatives in them."""

from typing import NamedTuple

from skextreme._base.typing import Array


class Derivatives(NamedTuple):
    """The function's value; each other field is its derivative in what the field names."""

    value: Array
    z: Array
    shape: Array
    z_z: Array
    z_shape: Array
    shape_shape: Array
