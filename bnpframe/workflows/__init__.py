"""Functions that make or take whole models and results."""
