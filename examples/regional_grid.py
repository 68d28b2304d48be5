"""A map of change, cell by cell and with the neighbours' help.

Fifty years in one cell cannot show a change of 12% in the 100-year rain. Its neighbours can.
"""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import skextreme as sx
import skextreme.xarray as grids

rng, years = np.random.default_rng(0), np.arange(1971, 2021)
lat, lon = np.linspace(44, 52, 20), np.linspace(0, 14, 24)
growth = xr.DataArray(0.24 * lon / 14 + 0 * lat[:, None], {"lat": lat, "lon": lon})
noise = sx.distributions.GEV(40, 12, 0.1).rvs((50, 20, 24), rng)
rain = xr.DataArray(noise, {"time": years, "lat": lat, "lon": lon})
rain = rain * (1 + growth) ** ((rain.time - 1971) / 49)

scaling = sx.GEVRegressor("constant", multiplier="linear")
tests = grids.likelihood_ratio_test(sx.GEVRegressor("constant"), scaling, rain)
print(f"Alone, {int((tests.adjusted_pvalue < 0.1).sum())} of 480 cells show a trend.")

maps = {"truth": growth}
for name, model in {
    "alone": scaling,
    "regional": sx.RegionalRegressor(scaling, metric="haversine"),
}.items():
    found = grids.level_change(grids.fit(model, rain), [2020], [1971], 100, relative=True)
    maps[name] = found.change.squeeze(drop=True)
    print(f"Error of the change, {name}: {float(((maps[name] - growth) ** 2).mean()) ** 0.5:.2f}")

figure, axes = plt.subplots(1, 3, figsize=(11, 3), layout="constrained")
for ax, (name, change) in zip(axes, maps.items()):
    change.plot(ax=ax, vmin=-0.4, vmax=0.4, cmap="BrBG", add_colorbar=ax is axes[-1])
    ax.set_title(name)
figure.savefig("regional_grid.png", dpi=90)
