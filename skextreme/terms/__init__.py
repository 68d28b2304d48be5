"""Terms: the ways in which a parameter can depend on the columns of X.

A column is a position or a DataFrame name. With ``by=``, a term has its own coefficients for
each level of that column, and each level also gets its own intercept.
"""

from skextreme._base import old_names
from skextreme._base.public_names import publish
from skextreme.terms._parametric import Factor, Fourier, Linear, PiecewiseLinear, Polynomial
from skextreme.terms._smooth import Spline, Tensor

__all__ = ["Factor", "Fourier", "Linear", "PiecewiseLinear", "Polynomial", "Spline", "Tensor"]
publish(globals())
old_names.install_in(__name__)
