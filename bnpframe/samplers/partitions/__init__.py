"""Moves of a mixture's partition under an urn, and what all mixtures share."""
