source("common.R")
library(MCMCpack)

if (settings$link == "identity") {
  # Its inverse Wishart has the scale r R.
  seconds <- cpu(fit <- MCMChregress(
    y ~ x1, ~x1, "group", data, burnin = burn, mcmc = kept, thin = 1, verbose = 0,
    mubeta = 0, Vbeta = settings$coef_sd^2, r = settings$cov_df, R = diag(settings$cov_scale / settings$cov_df, 2),
    nu = settings$sigma2_shape, delta = settings$sigma2_scale
  )$mcmc)
  draws <- cbind(fit[, 1:2], fit[, "sigma2"], fit[, grep("^VCV", colnames(fit))[-2]])
} else {
  sampler <- if (settings$link == "probit") MCMCprobit else MCMClogit
  seconds <- cpu(draws <- sampler(data$y ~ 0 + X, burnin = burn, mcmc = kept, b0 = 0, B0 = settings$coef_sd^-2))
}
finish(as.matrix(draws), seconds, packageVersion("MCMCpack"))
