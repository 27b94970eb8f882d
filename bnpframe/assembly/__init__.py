"""Joins a design to its plugins: resolves the default priors, and declares the plan of steps."""
