"""Pointwise log likelihoods and their derivatives: one file for each family."""
