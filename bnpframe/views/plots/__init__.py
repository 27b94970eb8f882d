"""Plots of a fit, reached through `result.plot`."""
