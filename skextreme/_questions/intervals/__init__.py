"""Confidence intervals for any smooth function of a fitted model's predictors."""
