"""Moves of a mixture whose weights are numbered: sticks, and weights that depend on covariates."""
