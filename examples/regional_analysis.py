"""A network of gauges that help each other.

Thirty years at one gauge say little of the tail. Here 60 simulated river gauges have gaps, share
much of their weather, and differ mostly by the area that they drain. The model also gives a flood
where there is no gauge.
"""

import numpy as np
from scipy.special import ndtr

import skextreme as sx
from skextreme.distributions import GEV
from skextreme.inference import regional_tests
from skextreme.plotting import MapDisplay

rng, n_years, n_sites = np.random.default_rng(0), 30, 60
sites, area = rng.uniform(0, 200, (n_sites, 2)), rng.lognormal(5, 0.7, n_sites)
size = area**0.75 * np.exp(sites[:, 0] / 400 + rng.normal(0, 0.15, n_sites))
weather = 0.5 * rng.normal(size=(n_years, 1)) + 0.75**0.5 * rng.normal(size=(n_years, n_sites))
floods = GEV(1, 0.3, 0.1).ppf(ndtr(weather)) * size
floods[rng.random(floods.shape) < 0.1] = np.nan

tests = regional_tests(floods, random_state=0)
print(f"Heterogeneity H1: {tests.heterogeneity[0]:.1f}. Z for the GEV: {tests.fit['gev']:.1f}.")

regional = sx.RegionalRegressor(sx.GEVRegressor(), sites, descriptors=area).fit(None, floods)
truth = GEV(1, 0.3, 0.1).return_level(100) * size
for name, model in {"alone": sx.BatchRegressor().fit(None, floods), "regional": regional}.items():
    errors = sx.return_levels(model, None, 100).level.ravel() / truth - 1
    print(f"Median error of the 100-year flood, {name}: {np.median(np.abs(errors)):.0%}")

ungauged = regional.at([[120, 80]], descriptors=[250])
print(sx.return_levels(ungauged, None, [2, 100], confidence=0.95))
MapDisplay.from_estimator(regional).figure_.savefig("regional_analysis.png", dpi=90)
