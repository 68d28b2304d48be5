"""What the estimators share, and the protocol by which the layers above question them."""
