"""Densities for the tails of one or several variables (Béranger et al. 2017)."""

from skextreme._base.public_names import publish
from skextreme.density._bivariate import BivariateGEV
from skextreme.density._compare import rank_models, tail_discrepancy
from skextreme.density._gpd import GPDTailDensity
from skextreme.density._histogram import HistogramDensity
from skextreme.density._kde import TransformationKDE

__all__ = [
    "BivariateGEV",
    "GPDTailDensity",
    "HistogramDensity",
    "TransformationKDE",
    "rank_models",
    "tail_discrepancy",
]
publish(globals())
