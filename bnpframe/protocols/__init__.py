"""The base classes of plugins. `bnpframe.sdk` exports them."""
