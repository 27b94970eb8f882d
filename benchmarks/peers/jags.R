source("common.R")
library(rjags)
load.module("glm") # draws the coefficients and the group effects in one block

slopes <- "
  for (i in 1:n) { y[i] ~ dnorm(inprod(X[i, ], beta) + inprod(X[i, ], b[group[i], ]), tau) }
  for (j in 1:groups) { b[j, 1:2] ~ dmnorm(rep(0, 2), precision) }
  precision ~ dwish(cov_scale * identity, cov_df)
  tau ~ dgamma(sigma2_shape, sigma2_scale)
  cov <- inverse(precision)
  variances <- c(1 / tau, cov[1, 1], cov[2, 1], cov[2, 2])"
logit <- "
  for (i in 1:n) { y[i] ~ dbern(ilogit(inprod(X[i, ], beta) + b[group[i]])) }
  for (j in 1:groups) { b[j] ~ dnorm(0, precision) }
  precision ~ dgamma(cov_df / 2, cov_scale / 2)
  variances <- 1 / precision"
code <- paste(
  "model {", if (settings$link == "logit") logit else slopes,
  "\n for (k in 1:p) { beta[k] ~ dnorm(0, 1 / coef_sd^2) } }"
)
known <- c(
  list(y = data$y, X = X, group = data$group, n = nrow(X), p = ncol(X), groups = max(data$group), identity = diag(2)),
  Filter(is.numeric, settings)
)
start <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = 1)
compiling <- cpu(model <- jags.model(textConnection(code), known, start, n.adapt = 0, quiet = TRUE))
seconds <- cpu({
  update(model, burn, progress.bar = "none")
  draws <- coda.samples(model, c("beta", "variances"), kept, progress.bar = "none")
})
finish(as.matrix(draws), seconds, jags.version(), compiling)
