"""Moves that read the responses themselves, and fill the waist or do without it."""
