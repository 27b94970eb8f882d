"""Functions of the draws: predictive laws, their functionals, effects and clusters."""
