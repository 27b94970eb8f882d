"""A run's raw draws, and the containers of the posterior. Nothing here knows any model."""
