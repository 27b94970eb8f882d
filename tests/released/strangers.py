"""Right plugins, written only with what the first release promised. Never edit them: they stand for users' code."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

import bnpframe as bnp
from bnpframe import sdk
from bnpframe.sdk import Mixture, Phase, compiled, draw_gamma, draw_gaussian, log_logistic, try_tags, weigh_partition


@compiled
def log_fit(features, unit, atom, variance):
    q = atom.size
    squares, place = features[1, unit], 2 + q
    for a in range(q):
        squares -= 2 * atom[a] * features[2 + a, unit]
        for b in range(a + 1):
            squares += (1 + (a != b)) * atom[a] * atom[b] * features[place, unit]
            place += 1
    return -0.5 * (features[0, unit] * math.log(variance) + squares / variance)


@compiled
def draw_atom(rng, cov, atom):
    """For one or two coefficients."""
    atom[0] = math.sqrt(cov[0, 0]) * rng.standard_normal()
    if atom.size == 2:
        slope = cov[1, 0] / cov[0, 0]
        atom[1] = slope * atom[0] + math.sqrt(cov[1, 1] - slope * cov[1, 0]) * rng.standard_normal()


@compiled
def reseat(rng, alpha, labels, count, sizes, atoms, variances, features, cov, variance_prior, mixed_variance, full):
    """Neal's algorithm 5."""
    n = labels.size
    for unit in range(n):
        if count[0] == sizes.size:
            full[0] = 1
            return
        old, point = labels[unit], rng.random() * (n - 1 + alpha)
        new = labels[int(point) + (int(point) >= unit)] if point < n - 1 else count[0]
        if new == count[0]:
            draw_atom(rng, cov, atoms[new])
            variances[new] = variance_prior[1] / draw_gamma(rng, variance_prior[0]) if mixed_variance else 1.0
            sizes[new] = 0
        gain = log_fit(features, unit, atoms[new], variances[new]) - log_fit(features, unit, atoms[old], variances[old])
        if math.log(rng.random()) < gain:
            count[0] += new == count[0]
            labels[unit] = new
            sizes[new] += 1
            sizes[old] -= 1
        if sizes[old] == 0:
            count[0] -= 1
            last = count[0]
            sizes[old], variances[old] = sizes[last], variances[last]
            for a in range(atoms.shape[1]):
                atoms[old, a] = atoms[last, a]
            for other in range(n):
                if labels[other] == last:
                    labels[other] = old


@compiled
def share(rng, alpha, count, sizes, jumps, shares, fractions):
    total = draw_gamma(rng, alpha)
    for k in range(count[0]):
        jumps[k] = draw_gamma(rng, 1.0 * sizes[k])
        total += jumps[k]
    for k in range(count[0]):
        shares[k] = jumps[k] / total
    for j in range(fractions.size):
        fractions[j] = 1 - rng.random() ** (1 / alpha)


@compiled
def list_labels(labels, listed, full):
    if listed.size < labels.size:
        full[0] = 1
        return
    for unit in range(labels.size):
        listed[unit] = labels[unit]


@dataclass(frozen=True)
class Restaurant(sdk.Prior):
    """The Dirichlet process by steps of its own. One array grows with the clusters, and another apart from them."""

    alpha: float = 1.5

    clusters = True

    def build(self, plan, term):
        plan.constant(alpha=self.alpha)
        plan.state(jumps=np.zeros(len(plan["sizes"].value)), grows=True)
        plan.step(reseat, Phase.EFFECTS)
        plan.step(share, Phase.KEEP)
        apart = plan.scope("apart")
        apart.state(listed=np.zeros(1, np.int64), grows=True)
        apart.step(list_labels, Phase.HYPER)

    def simulate(self, term, rng):
        labels = [0]
        for n in range(1, term.n_units):
            point = rng.random() * (n + self.alpha)
            labels.append(labels[int(point)] if point < n else max(labels) + 1)
        return np.array(labels), {}


@compiled
def add_log_geometric(tag, start, out, weight_table):
    for i in range(out.size):
        out[i] += weight_table[0, start + i] + tag * weight_table[1, start + i]


@compiled
def draw_tags(rng, slope, along, tags):
    for i in range(along.size):
        tags[i] = math.floor(math.log(rng.random()) / log_logistic(-slope * along[i]))


@compiled
def offer(rng, slope, along, weight_table, offers):
    for i in range(along.size):
        weight_table[0, i] = log_logistic(slope[0] * along[i])
        weight_table[1, i] = log_logistic(-slope[0] * along[i])
    draw_tags(rng, slope[0], along, offers)


@compiled
def start_afresh(rng, mixture: Mixture, slope, along, offers):
    """Propose the slope and all the tags from their prior."""
    weigh_partition(rng, mixture)
    proposed = rng.standard_normal()
    draw_tags(rng, proposed, along, offers)
    if try_tags(rng, mixture, offers, 0.0):
        slope[0] = proposed


@dataclass(frozen=True)
class Tilted(sdk.CovariatePrior):
    """Geometric weights, whose ratio is logistic in the last covariate."""

    least_tag = 0
    add_log_weight = add_log_geometric

    def build(self, plan, term):
        plan.constant(along=term.on[:, -1])
        plan.state(slope=np.zeros(1), weight_table=np.zeros((2, term.n_units)), offers=np.zeros(term.n_units))
        plan.keep("slope")
        plan.step(offer, term.allocation)
        self.allocate(plan, term)
        plan.step(start_afresh, Phase.EFFECTS)

        def start(arrays, rng):
            arrays["offers"][:] = rng.integers(3, size=term.n_units)

        plan.start(start)

    def weights(self, kept, tags, on, term):
        stop = special.expit(on[:, -1:] * kept["slope"][:, 0])
        return stop[..., None] * (1 - stop[..., None]) ** tags, stop / (2 - stop)

    def simulate(self, term, rng):
        slope = rng.standard_normal()
        return rng.geometric(special.expit(slope * term.on[:, -1])), {"slope": slope}

    def report(self, kept, term):
        return {"slope": kept["slope"][:, 0]}


@compiled
def albert_chib(rng, category, cuts, predictor, target, precision):
    for i in range(category.size):
        lower, upper = cuts[category[i]] - predictor[i], cuts[category[i] + 1] - predictor[i]
        target[i] = predictor[i] + sdk.truncated_normal(rng, lower, upper)
        precision[i] = 1.0


@dataclass(frozen=True)
class OwnProbit(type(bnp.link("probit"))):
    """The probit link by a step of its own."""

    def build(self, plan):
        plan.step(albert_chib, Phase.LATENT)


@compiled
def draw_ridge(rng, gram, score, beta, variances):
    for j in range(beta.size):
        gram[j, j] += 1 / variances[0]
    draw_gaussian(rng, gram, score, beta.size)
    for j in range(beta.size):
        beta[j] = score[j]


@compiled
def draw_ridge_variance(rng, beta, variances):
    squares = 0.0
    for each in beta:
        squares += each * each
    variances[0] = (2 + squares / 2) / draw_gamma(rng, 3 + beta.size / 2)


@dataclass(frozen=True)
class Ridge(sdk.CoefPrior):
    """Normal priors with a common variance, which is InverseGamma(3, 2)."""

    def declare(self, plan, coefs):
        plan.state(ridge_variance=np.zeros(1))
        plan.keep("ridge_variance")
        plan.step(draw_ridge_variance, Phase.HYPER, variances="ridge_variance")
        plan.start(lambda arrays, rng: arrays["ridge_variance"].fill(rng.uniform(0.5, 2)))

    def add_step(self, plan):
        plan.step(draw_ridge, Phase.EFFECTS, variances="ridge_variance")

    def simulate(self, coefs, sigma2, rng):
        return rng.normal(0, math.sqrt(2 / rng.gamma(3)), len(coefs.names))

    def describe(self, coefs):
        return ["beta ~ Normal(0, v)", "v ~ InverseGamma(3, 2)"]
