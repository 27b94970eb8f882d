"""What format 1 called the arrays of a chain's state."""

RENAMED_STATE = {"doubt": "overlap", "settled": "adapted"}
"""Its name for each array that carries a value from one sweep to the next, and today's. Scratch arrays are left out."""
