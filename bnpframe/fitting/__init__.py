"""Running a model's chains, and holding the model and its draws together."""
