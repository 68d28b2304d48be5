"""One damped Newton solver for many small likelihoods, and the choice of smoothing."""
