"""Several variables that may be extreme together."""
