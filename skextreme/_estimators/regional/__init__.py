"""Sites that borrow from their neighbours."""
