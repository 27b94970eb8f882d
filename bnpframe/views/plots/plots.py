"""`result.plot`: every plot of a fit."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...answers.answers import Answers
from ...fitting.sampling import whole_number
from ...predict.functionals import read_functional
from ...predict.prediction import UNSTATED
from . import checks, effects, forest, parameters, predictive, structure, tallies, wright
from .parameters import Names

Focal = Mapping[str, Any] | str | Sequence[str]


class Plots:
    """Each method returns a matplotlib Figure, and draws on `ax` if given. Several panels divide its place.

    `names` is a variable of the posterior such as `"beta"`, a label such as `"beta[x]"`, a coefficient, or a list.
    """

    def __init__(self, result: Answers) -> None:
        self._result, self._posterior = result._in_labels(), result.posterior

    def __repr__(self) -> str:
        return f"<Plots: {', '.join(name for name in vars(Plots) if not name.startswith('_'))}>"

    def trace(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """Each chain's draws in order. Chains that have converged overlap and show no trend."""
        return parameters.each(parameters.trace, self._posterior, names, ax, "Draw", "Value")

    def autocorrelation(self, names: Names = None, *, lags: int = 50, ax: Axes | None = None) -> Figure:
        """Each chain's correlation with itself some draws later."""
        draw = partial(parameters.autocorrelation, lags=whole_number(lags, "lags", 1))
        return parameters.each(draw, self._posterior, names, ax, "Lag", "Autocorrelation")

    def density(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """Posterior densities, with the central 95% shaded. A count gets bars."""
        return parameters.each(parameters.density, self._posterior, names, ax, None, "Density")

    def histogram(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """Histograms of the draws."""
        return parameters.each(parameters.histogram, self._posterior, names, ax, None, "Density")

    def cdf(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """The posterior probability that a parameter is at most each value."""
        return parameters.each(parameters.cdf, self._posterior, names, ax, None, "Cumulative probability")

    def quantile(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """Parameters' posterior quantile functions. For the response's, see `effects`."""
        return parameters.each(parameters.quantile, self._posterior, names, ax, "Probability", "Quantile")

    def survival(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """The posterior probability that a parameter exceeds each value. For the response's, see `kaplan_meier`."""
        return parameters.each(parameters.survival, self._posterior, names, ax, None, "Probability of more")

    def hazard(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """A parameter's posterior density over its survival function. For the response's, see `effects`."""
        return parameters.each(parameters.hazard, self._posterior, names, ax, None, "Hazard")

    def qq(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """The draws' quantiles against those of a normal distribution."""
        return parameters.each(parameters.qq, self._posterior, names, ax, "Normal quantile", "Posterior quantile")

    def pairs(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """Scatter plots of the draws of each pair of parameters."""
        return parameters.pairs(self._posterior, names, ax)

    def correlations(self, names: Names = None, *, ax: Axes | None = None) -> Figure:
        """The posterior correlation matrix."""
        return parameters.correlations(self._posterior, names, ax)

    def box(self, names: Names = None, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
        """Box plots, by default of the slopes. Whiskers span the central interval, in colour if it excludes zero."""
        return parameters.intervals(parameters.coefficients(self._posterior, names), level, ax, boxes=True)

    def forest(self, names: Names = None, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
        """Medians, quartiles and intervals, in colour if the interval excludes zero.

        By default it shows the slopes, or the average effects where those differ, with numbers on a common footing:
        per two sds. For a meta-analysis it shows the studies. Parameters that are named are shown as they are.
        """
        if names is None:
            return forest.forest(self._result, level, ax)
        return parameters.intervals(parameters.coefficients(self._posterior, names), level, ax, boxes=False)

    def effects(
        self,
        focal: Focal,
        what: str | None = None,
        others: str = "mean",
        *,
        y: Any = None,
        q: Any = None,
        weight: float = UNSTATED,
        latent: bool = False,
        level: float = 0.95,
        kind: str | None = None,
        points: bool = True,
        ax: Axes | None = None,
    ) -> Figure:
        """`Results.effects` as a picture. The first covariate runs along the x axis; more make curves, then panels.

        `kind` is "curves", "fan", "heatmap", "contour", "surface", "ridges" or "waterfall", and by default suits
        the grid. `points=False` leaves out the data.
        """
        fit = self._result._fit
        effects.check_kind(kind)
        grid = effects.fill_grid(fit, focal, read_functional(fit.model.response, what, y, q, latent), kind)
        found = self._result.effects(grid, what, others, y=y, q=q, weight=weight, latent=latent, level=level)
        return effects.draw(fit, found, kind, points, ax)

    def contrast(
        self,
        covariate: str,
        a: Any,
        b: Any,
        what: str | None = None,
        at: Focal | None = None,
        others: str = "marginal",
        *,
        y: Any = None,
        q: Any = None,
        by: str | Sequence[str] | None = None,
        data: Any = None,
        compare: str = "difference",
        weight: float = UNSTATED,
        latent: bool = False,
        level: float = 0.95,
        kind: str | None = None,
        ax: Axes | None = None,
    ) -> Figure:
        """`Results.contrast` against no effect: over `q`, `y`, the subgroups, or the covariates in `at`."""
        fit = self._result._fit
        effects.check_kind(kind)
        grid = effects.fill_grid(
            fit, {} if at is None else at, read_functional(fit.model.response, what, y, q, latent), kind
        )
        found = self._result.contrast(
            covariate,
            a,
            b,
            what,
            grid,
            others,
            y=y,
            q=q,
            by=by,
            data=data,
            compare=compare,
            weight=weight,
            latent=latent,
            level=level,
        )
        return effects.draw(fit, found, kind, False, ax)

    def predictive(
        self,
        data: Any = None,
        what: str | None = None,
        *,
        y: Any = None,
        weight: Any = UNSTATED,
        latent: bool = False,
        level: float = 0.95,
        ax: Axes | None = None,
    ) -> Figure:
        """The predictive density in its band, over a histogram of the response; or the categories' probabilities.

        It is averaged over the fitted rows, or drawn for each of a few rows of `data`, which have this `weight`.
        `what` may also be cdf, survival, hazard or cumhazard.
        """
        return predictive.predictive(self._result, data, what, y, weight, latent, level, ax)

    def kaplan_meier(self, by: str | None = None, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
        """The model's survival curve over Kaplan and Meier's, or Turnbull's for left and interval censoring.

        `by` splits the rows by a factor, or into thirds by a number. Each curve averages over its own rows.
        """
        return predictive.kaplan_meier(self._result, by, level, ax)

    def mixing_density(
        self,
        coef: str | Sequence[str] | None = None,
        group: str | None = None,
        *,
        bandwidth: float | None = None,
        level: float = 0.95,
        ax: Axes | None = None,
    ) -> Figure:
        """The density under G of each coefficient that varies, by default in the first mixture term."""
        return structure.mixing_density(self._result, coef, group, bandwidth, level, ax)

    def coclustering(self, group: str | None = None, *, ax: Axes | None = None) -> Figure:
        """The probability that two units share a cluster, ordered so that clusters show as blocks."""
        return structure.coclustering(self._result, group, ax)

    def n_clusters(self, group: str | None = None, *, ax: Axes | None = None) -> Figure:
        """The posterior probability of each number of occupied clusters, beside its prior probability."""
        return structure.n_clusters(self._result, group, ax)

    def caterpillar(
        self,
        group: str | None = None,
        coef: str | Sequence[str] | None = None,
        *,
        level: float = 0.95,
        ax: Axes | None = None,
    ) -> Figure:
        """The groups' effects in order, on intervals that are in colour if they exclude zero."""
        return structure.caterpillar(self._result, group, coef, level, ax)

    def wright_map(self, group: str | None = None, items: wright.Items = None, *, ax: Axes | None = None) -> Figure:
        """Persons' abilities beside the ability at which each item is passed half the time. The mean person is at 0.

        `group` is the persons' factor, by default the one with most levels. `items` is a factor or a list of
        coefficients; by default, the dummies coded 0 and -1, or else the other grouping factor.
        """
        return wright.wright_map(self._result, group, items, ax)

    def residuals(self, against: str | None = None, *, ax: Axes | None = None) -> Figure:
        """Standardized residuals against the fitted values or a column, with their trend and the worst rows named.

        For counts, trials and delayed entry they are randomized quantile residuals.
        """
        return checks.residuals(self._result, against, ax)

    def ppc(self, n: int = 50, *, seed: int | None = 0, ax: Axes | None = None) -> Figure:
        """A posterior predictive check: the response's distribution over those of `n` simulated data sets."""
        return checks.ppc(self._result, n, seed, ax)

    def rootogram(self, *, level: float = 0.95, ax: Axes | None = None) -> Figure:
        """For counts: how often each was observed, hung from how often the model expects it, on a square-root scale."""
        return tallies.rootogram(self._result, level, ax)
