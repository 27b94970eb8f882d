"""A run's raw draws, and the posterior in the user's terms."""
