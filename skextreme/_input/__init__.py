"""Reading what users pass in: options, numbers, dates and covariates."""
