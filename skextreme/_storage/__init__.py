"""How estimators and results are pickled, and how older pickles are opened."""
