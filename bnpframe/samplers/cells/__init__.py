"""Moves for a prior that reweights the cells of its normal base distribution, as a Polya tree does."""
