"""Waves and surges together.

How often waves and surges are high together: inside the record, by a density, and beyond it, by the
conditional model. The overtopping formula is made up, and the 2,894 rows are taken to span six
years.
"""

from skextreme import GPDRegressor, JointExtremes, TransformationKDE, return_levels, tail_dependence
from skextreme.datasets import load_wave_surge
from skextreme.density import BivariateGEV, rank_models
from skextreme.plotting import JointDisplay, TailDensityDisplay

sea = load_wave_surge(as_frame=True)
threshold = sea.quantile(0.9).to_numpy()
kde = TransformationKDE().fit(sea)
print(kde.tail(threshold))
print(f"Observed share: {(sea > threshold).all(axis=1).mean():.4f}; if independent: 0.0100\n")

names = ["logistic", "bilogistic", "asymmetric-negative-logistic", "husler-reiss"]
print(rank_models(kde, {name: BivariateGEV(name).fit(sea) for name in names}, threshold))
TailDensityDisplay.from_estimator(kde, sea, threshold).figure_.savefig("wave_and_surge.png")

print(tail_dependence(sea, [0.9, 0.95, 0.99]))
joint = JointExtremes(GPDRegressor(observations_per_year=len(sea) / 6)).fit(None, sea)
overtopping = joint.response(lambda Y: Y[:, 1] + 0.3 * Y[:, 0])
print(return_levels(overtopping, None, [10, 100]))
JointDisplay.from_estimator(joint).figure_.savefig("joint_extremes.png", dpi=90)
