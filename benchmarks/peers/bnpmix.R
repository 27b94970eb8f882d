source("common.R")
library(BNPmix)

mcmc <- list(niter = settings$sweeps, nburn = burn, hyper = FALSE, print_message = FALSE)
mcmc$method <- c(ICS = "ICS", slice = "SLI", marginal = "MAR")[[settings$method]]
prior <- list(strength = 1, discount = settings$discount, a0 = settings$sigma2_shape, b0 = settings$sigma2_scale)

# Only partitions are asked for, so that no time goes on densities.
seconds <- cpu(
  fit <- if (ncol(X) == 1) {
    PYdensity(data$y, c(mcmc, model = "L"), c(prior, m0 = 0, s20 = 1), list(out_type = "CLUST"))
  } else {
    prior <- c(prior, list(m0 = c(0, 0), S0 = diag(2)))
    PYregression(data$y, X[, 2], c(mcmc, model = "LS"), prior, list(out = "CLUST"))
  }
)
watch <- function(labels) {
  sizes <- tabulate(labels + 1)
  shares <- sizes[sizes > 0] / length(labels)
  c(length(shares), -sum(shares * log(shares)))
}
finish(t(apply(fit$clust, 1, watch)), seconds, packageVersion("BNPmix"))
