"""Waves and surges together.

How often waves and surges are high together, and which dependence model fits that corner.
"""

from skextreme import TransformationKDE
from skextreme.datasets import load_wave_surge
from skextreme.density import BivariateGEV, rank_models
from skextreme.plotting import TailDensityDisplay

sea = load_wave_surge(as_frame=True)
threshold = sea.quantile(0.9).to_numpy()
kde = TransformationKDE().fit(sea)
print(kde.tail(threshold))
print(f"Observed share: {(sea > threshold).all(axis=1).mean():.4f}; if independent: 0.0100\n")

names = ["logistic", "bilogistic", "asymmetric-negative-logistic", "husler-reiss"]
print(rank_models(kde, {name: BivariateGEV(name).fit(sea) for name in names}, threshold))
TailDensityDisplay.from_estimator(kde, sea, threshold).figure_.savefig("wave_and_surge.png")
