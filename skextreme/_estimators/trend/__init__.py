"""Trends in a whole series, and the models built on them, exported by `skextreme` itself."""
