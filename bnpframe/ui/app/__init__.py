"""The point-and-click workbench, on Shiny for Python. `serving.serve` starts it."""
