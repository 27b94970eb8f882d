"""Moves for rows whose likelihood no latent variable makes normal: counts, trials, skewed errors, delayed entry."""
