"""Sums of soft regression trees: their rules, what the rows say of them, and their moves."""
