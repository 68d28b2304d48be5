"""One statement from the observations and several climate models.

The event has a level in the observations. A model has its own climate, so there the event is named
by its return period. All the records here are simulated, and the true change is 1.8 degrees.
"""

import numpy as np

import skextreme as sx
from skextreme.plotting import SynthesisDisplay

rng, now, before = np.random.default_rng(0), [[1.2]], [[0.0]]


def fitted(n_years, bias, sensitivity):
    warming = np.linspace(0, 1.2, n_years)[:, None]
    heat = sx.distributions.Normal(25 + bias + sensitivity * warming[:, 0], 1).rvs(random_state=rng)
    return sx.BlockMaximaRegressor("normal").fit(warming, heat)


observed = sx.attribute_event(fitted(70, 0, 1.5), now, before, level=28.2)
modelled = {
    f"model {k}": sx.attribute_event(
        fitted(150, rng.normal(0, 2), rng.normal(1.5, 0.3)), now, before, period=observed.period
    )
    for k in range(1, 6)
}
statement = sx.synthesize({"station": observed}, modelled)
print(statement)
SynthesisDisplay.from_result(statement).figure_.savefig("synthesis.png", dpi=90)
