"""Moves that are conjugate given the waist: coefficients, atoms, their covariance, and the errors' variance."""
