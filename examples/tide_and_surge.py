"""A known tide plus a random surge.

The record's highest water may be a middling surge on a spring tide, and its largest surge may have
come at neaps. So let the threshold follow the tide, which models the surge alone, and then ask
about a span of tides to come.
"""

import numpy as np

import skextreme as sx

rng, per_year = np.random.default_rng(0), 705
days = np.arange(30 * per_year) * 365.25 / per_year
tide = 2.5 + 0.6 * np.cos(2 * np.pi * days / 14.765) + 0.15 * np.cos(2 * np.pi * days / 27.555)
surge = sx.distributions.GEV(0, 0.12, 0)
high_water = tide + surge.rvs(len(tide), rng)

model = sx.GPDRegressor(lambda X: X[:, 0] + 0.35, observations_per_year=per_year)
model.fit(tide[:, None], high_water)

# Each row is one tide, and together they stand for fifty years.
one_year = tide[:per_year, None]
design = sx.horizon_level(model, one_year, risk=0.1, duration=50 / per_year, confidence=0.95)
print(design)
print(f"Its true risk in fifty years: {1 - surge.cdf(design.level - one_year).prod() ** 50:.2f}")
