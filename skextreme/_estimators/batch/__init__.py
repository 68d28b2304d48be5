"""One model for each of many series. `BatchRegressor` is exported by `skextreme` itself."""
