"""Whether the chains have converged, and how well the model fits."""
