"""Compiled moves, by subject. docs/samplers.md derives them."""
