"""Newton's method, smoothers and special functions. Nothing here knows of a model."""
