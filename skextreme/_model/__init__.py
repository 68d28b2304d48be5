"""What every fitted model of extremes has in common, so that questions need not know which it is.

Inside this protocol the tail of interest is always the upper one, and a model's *predictors*
are an array whose first axis holds the location, log scale, shape and log yearly rate.
"""
