"""The coefficients of smooths, their variances, and the regression for the log of the errors' scale."""
