"""Compiled Gibbs blocks that plugins share. Each step's docstring states the law that it draws from."""
