source("common.R")
library(bayesm)

prior <- list(betabar = rep(0, ncol(X)), A = diag(settings$coef_sd^-2, ncol(X)))
mcmc <- list(R = settings$sweeps, nprint = 0)
if (settings$link == "probit") {
  seconds <- cpu(fit <- rbprobitGibbs(list(y = data$y, X = X), prior, mcmc))
} else {
  # A choice between two alternatives, the first with covariates of zero.
  choices <- list(p = 2, y = data$y + 1, X = X %x% c(0, 1))
  seconds <- cpu(fit <- rmnlIndepMetrop(choices, prior, mcmc))
}
finish(unclass(fit$betadraw)[-seq_len(burn), ], seconds, packageVersion("bayesm"))
