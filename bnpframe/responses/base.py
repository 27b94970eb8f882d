"""The protocol of a response: one way in which a latent response can be observed."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from scipy import special

from ..draws.posterior import Posterior, Quantity
from ..draws.records import Draws
from ..engine.plan import Phase, Plan
from ..errors import BnpframeError, warn
from ..formula import Design, Recorded, Spelling
from ..protocols.binding import name_of, title
from ..protocols.noise import Noise, draw_errors
from ..protocols.resolved import Resolved
from ..samplers.metropolis.rows import describe_rows
from .functionals import AT_VALUES, GRID_POINTS, Functional, OfLatent
from .grids import numbers
from .laws import Moments, RowLaw
from .pilot import Pilot
from .scale import VarianceLaw

Likelihood = Callable[[RowLaw, slice], np.ndarray]
"""Takes the law of a slice of some rows, and that slice. Gives their log likelihoods, rows x draws."""

SLOW_NOISE = 8
"""What an evaluation of the predictive law counts for where the errors are not normal. It was timed."""


@dataclass(frozen=True)
class Setting:
    """What a response is told about the rest of the model."""

    link: Any
    kernel: Any
    x: np.ndarray
    """The fixed part, centred."""
    has_intercept: bool
    offset: np.ndarray
    weights: np.ndarray | None
    variance_group: str | None
    """The term whose atoms carry variances of their own."""
    has_bars: bool
    mixed_rows: bool
    """Whether single rows have effects from a G that is learnt."""
    local: bool
    """Whether that mixture's weights depend on covariates."""
    resolved: Resolved
    scaled: bool = False
    """Whether the errors' scale depends on covariates."""
    bases: tuple[np.ndarray, ...] = ()
    """For each function term of the latent response, columns on which a ridge regression roughly fits it."""


@dataclass(frozen=True)
class Observed:
    """Each row's response lies between its bounds, on its own scale. Categories count from 0."""

    name: str
    lower: np.ndarray
    upper: np.ndarray
    entry: np.ndarray | None = None
    """What each row had to exceed in order to be seen at all."""

    @property
    def complete(self) -> bool:
        """Whether the values can be taken as they are, being neither censored nor truncated."""
        return self.entry is None and bool(self.exact.all())

    @property
    def exact(self) -> np.ndarray:
        return self.lower == self.upper

    @property
    def values(self) -> np.ndarray:
        """NaN where the response is not known exactly."""
        return np.where(self.exact, self.lower, np.nan)


@dataclass(frozen=True)
class Spares:
    """Rows that the sampler has after the data's."""

    parents: np.ndarray
    """The row whose covariates each one copies."""
    respond: Callable[[Setting], "Response"]
    """Makes the response of all the rows."""


class Response(ABC):
    """The fitted rows' responses. A subclass owns their parsing, latent step, likelihood, functionals and labels."""

    spellings: ClassVar[tuple[Spelling, ...]] = ()
    """The functions that write it in a formula, if it is not a plain column."""
    has_scale: ClassVar[bool] = False
    """Whether the errors have a free scale, sigma2, so that weights and clusters' own variances mean something."""
    absorbs_intercept: ClassVar[bool] = False
    """Whether parameters of its own stand in for the intercept."""
    records_weights: ClassVar[bool] = False
    """Whether the rows' weights are written on the left of the formula, as numbers of trials are."""
    coefficient_units: ClassVar[float] = 2.5
    """The default sd of a slope, in sds of the latent response for one sd of the covariate (Gelman et al. 2008)."""
    likelihood_functional: ClassVar[str] = "prob"
    """Whether its likelihoods are probabilities or densities. Only fits that agree in this can be compared."""

    suits: ClassVar[str] = "link='identity' or link='log', with a kernel for a continuous response"
    """What to advise if its spelling meets a link or kernel that it cannot serve."""
    overview: ClassVar[tuple[str, str]] = ("quantile", "Quantiles of the response")
    """The functional that a report plots against each covariate, and its caption."""

    noise: Noise | None
    """The law of the latent response's errors, if it has any."""
    observed: Observed
    labels: tuple[Any, ...] = ()
    """The categories, if it has any."""
    support: tuple[float, float] = (-math.inf, math.inf)
    is_latent = False
    """Whether the response is the latent response itself."""
    residuals_are_latent = False
    """Whether residuals, R2 and D are on the latent scale."""

    def __init__(self, recorded: Recorded, setting: Setting) -> None:
        self.recorded = recorded
        self.setting = setting
        self.link = setting.link
        self.kernel = setting.kernel
        self.weights = np.ones(len(recorded.rows)) if setting.weights is None else setting.weights
        self.read()
        pilot = self.fit_pilot()
        self.pilot = replace(pilot, centre=setting.resolved.value("centre", lambda: pilot.centre))
        self.variance = setting.resolved.record("variance", VarianceLaw, self.resolve_variance)

    # Reading, and default priors

    @classmethod
    def serves(cls, recorded: Recorded, link: Any, kernel: Any) -> bool:
        return any(recorded.spelling == spelling.name for spelling in cls.spellings)

    @abstractmethod
    def read(self) -> None:
        """Set `noise` and `observed`. Refuse responses, or a link or kernel, that do not suit."""

    @abstractmethod
    def fit_pilot(self) -> Pilot:
        """A rough fit of the fixed part, from which default priors take their units and chains start."""

    def resolve_variance(self) -> VarianceLaw:
        return VarianceLaw.resolve(1.0, self.pilot, mixed=False, local=False)

    def intercept_sd(self, usual: float) -> float:
        return usual

    def advise(self) -> None:
        """Warn, when a user builds the model, if another kind of response seems to be meant."""

    # Sampling

    @property
    @abstractmethod
    def as_sampled(self) -> np.ndarray:
        """The numbers that the sampler is given for each row, by which a saved fit knows its response again."""

    @property
    def fixed_target(self) -> np.ndarray | None:
        """The latent responses, if every one of them was observed."""
        return None

    @property
    def conjugate(self) -> bool:
        """Whether latent variables make each row's likelihood normal. If not, `exact_rows` supplies the steps."""
        return self.noise is not None and self.noise.normal_mixture

    @property
    def steady(self) -> bool:
        """Whether the rows' precisions never change, but for a common factor."""
        varies = self.setting.scaled or self.setting.variance_group is not None
        return self.conjugate and self.noise is not None and self.noise.gaussian and not varies

    @property
    def allocation(self) -> Phase:
        """When units choose clusters: with the latent responses summed out, or in `Phase.EFFECTS` given them."""
        return Phase.MARGINAL if self.conjugate else Phase.EFFECTS

    @property
    def allocates_exactly(self) -> bool:
        """Whether units choose clusters by their rows' own likelihood, and not by the waist's."""
        return self.allocation is Phase.MARGINAL or not self.conjugate

    @property
    def row_cost(self) -> int:
        """What a row costs in a pass, beside one that is observed exactly and has normal errors."""
        return 3 if self.allocates_exactly else 1

    @abstractmethod
    def declare(self, plan: Plan) -> None:
        """Declare `target`, `precision`, and what the terms' steps need in order to read the rows."""

    @abstractmethod
    def add_steps(self, plan: Plan) -> None:
        """Add the steps that fill the waist, and those of its own parameters."""

    def add_joint_steps(self, plan: Plan) -> None:
        """Under a normal prior on the coefficients: add last steps that move them along with its own parameters."""

    def sample_directly(self, plan: Plan) -> bool:
        """With only coefficients, under a normal prior: add a step that needs no waist, if there is a good one."""
        return False

    def describe_units(self, plan: Plan, **renamed: Any) -> None:
        """Add the step that fills a mixture's `unit_features`, if it `allocates_exactly`."""
        plan.step(describe_rows, self.allocation, **renamed)

    def stand_in(self, plan: Plan) -> dict[str, str]:
        """Other arrays than `target` and `precision` for a mixture's `features`, which then only shape proposals."""
        return {}

    def spares(self, design: Design) -> Spares | None:
        """Any further units that the sampler needs under a term over rows."""
        return None

    # The model in words

    @abstractmethod
    def equation(self) -> str:
        """How y[i] follows from eta[i]."""

    def sections(self) -> dict[str, list[str]]:
        """The equations of its own parameters, by heading."""
        return {}

    @abstractmethod
    def facts(self) -> list[tuple[str, str]]:
        """Its lines at the head of the summary."""

    def notes(self) -> list[str]:
        """What a reader of the summary must be told."""
        return []

    def cautions(self, draws: Draws) -> list[str]:
        """How these draws may mislead, even if they have converged."""
        return []

    def statistics_remark(self) -> str:
        """What a reader of R2 and D must be told."""
        return ""

    # The posterior

    def report(self, draws: Draws, coefficients: np.ndarray, posterior: Posterior) -> None:
        """Add its own parameters."""

    def quantities(self, posterior: xr.Dataset) -> list[Quantity]:
        return []

    @abstractmethod
    def parameters(self, kept: Mapping[str, np.ndarray], coefficients: np.ndarray) -> dict[str, np.ndarray]:
        """What its laws depend on in these draws. `options` are those of the noise, draws x options."""

    def draw_parameters(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The same for one draw from the prior, but for `options`."""
        return {}

    # Predictive laws

    def row_weights(self, design: Design) -> np.ndarray | float:
        """Those that these rows were observed with."""
        return 1.0 if design.weights is None else design.weights

    def check_weights(self, weights: np.ndarray) -> None:
        """Refuse a `weight=` that predictions cannot honour."""
        if not self.has_scale and (weights != 1).any():
            raise BnpframeError(f"weight has no part under {title(self.noise or self.kernel)}, which fixes the spread.")

    @property
    def evaluation_cost(self) -> int:
        return 1 if self.noise and self.noise.gaussian else SLOW_NOISE

    @property
    def moments_cost(self) -> int:
        """What `moments` costs for each component."""
        return 1

    def missing_moment(self, order: int, latent: bool) -> str | None:
        """Why the predictive mean (1) or variance (2) does not exist, if it does not."""
        if latent and self.noise and not self.noise.has_moment(order):
            return f"the tails of {title(self.noise)} are too heavy at these options"
        return None

    def default_functional(self) -> str:
        return "mean"

    @abstractmethod
    def functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        """A functional of the response on its own scale, at the values `y` or the quantiles' `levels`."""

    def latent_functional(self, name: str, y: Any, levels: np.ndarray | None) -> Functional:
        return self.on_a_line(OfLatent, name, y, levels, latent=True)

    def on_a_line(
        self, kind: type[Functional], name: str, y: Any, levels: np.ndarray | None, latent: bool
    ) -> Functional:
        """A functional of a continuous quantity, as the latent response always is."""
        better = "what='pdf' or what='cdf'"
        if y is not None and name not in AT_VALUES:
            raise refuse_values(name, self.link, better)
        if name == "prob":
            raise refuse_functional(name, self.link, better)
        if name in AT_VALUES:
            return kind(self, name, latent, "y", self.grid(latent) if y is None else numbers(y, "y"))
        return kind(self, name, latent) if levels is None else kind(self, name, latent, "q", levels)

    def grid(self, latent: bool) -> np.ndarray:
        """The values at which a law is described, when none are given."""
        reach = 2 * self.pilot.spread * special.ndtri(0.99)
        return self.pilot.centre + np.linspace(-reach, reach, GRID_POINTS)

    def log_mass(self, law: RowLaw, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """The log probability that a discrete response lies from `lower` to `upper`, both included."""
        raise NotImplementedError

    @abstractmethod
    def moments(self, law: RowLaw) -> Moments:
        """Of the response on its own scale."""

    @abstractmethod
    def log_likelihood(self, recorded: Recorded) -> Likelihood:
        """Of these rows, on the response's own scale. It refuses rows that this fit cannot score."""

    @abstractmethod
    def tails(self, law: RowLaw, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """For these fitted rows in each draw: the probabilities below and above what was observed."""

    @property
    def mean_is_probability(self) -> bool:
        return False

    @property
    def values(self) -> np.ndarray:
        """The fitted rows' responses in the units of the mean. NaN where one is not known exactly."""
        return self.observed.values

    @property
    def residual_values(self) -> np.ndarray:
        """What residuals are taken from. NaN where there is none."""
        return self.values

    def in_labels(self) -> Self:
        """Itself; or if its categories' labels are numbers and it counts them from 0, a copy that uses the labels."""
        return self

    def warn_if_miscounted(self) -> None:
        if self.in_labels() is not self:
            warn(
                f"Means, quantiles and residuals count the categories of {self.recorded.name!r} from 0, and not as "
                f"{self.labels[0]} to {self.labels[-1]}. For those numbers, fit with "
                f"link=bnp.link({name_of(self.link)!r}, scores='labels')."
            )

    def residual_moments(self, law: RowLaw) -> Moments:
        """The mean and variance that residuals are measured against."""
        return law.moments(self.residuals_are_latent)

    def watch(self, law: RowLaw, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Predictions for some fitted rows, by which convergence can be judged."""
        return {"mean": law.moments(latent=False)[0]}

    def draw_errors(self, options: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        return draw_errors(self.noise, options, shape, rng) if self.noise else np.zeros(shape)

    @abstractmethod
    def simulate(
        self, latent: np.ndarray, drawn: Mapping[str, np.ndarray], recorded: Recorded | None, rng: np.random.Generator
    ) -> np.ndarray:
        """Responses, rows x draws, given the latent ones. Categories count from 0."""

    def quantity_name(self, what: str) -> str | None:
        """How a plot names a functional, where the usual words would mislead."""
        return None


def first_wrong(recorded: Recorded, wrong: np.ndarray, values: Any) -> str:
    """A value and its row, for a message."""
    place = int(np.argmax(wrong))
    value, row = (
        each.item() if isinstance(each, np.generic) else each for each in (values[place], recorded.rows[place])
    )
    return f"{value!r} in row {row!r}"


def refuse_values(name: str, link: Any, better: str) -> BnpframeError:
    return BnpframeError(f"y= has no part in what={name!r} under {title(link)}. Use {better}.")


def refuse_functional(name: str, link: Any, better: str) -> BnpframeError:
    return BnpframeError(f"what={name!r} does not suit this response under {title(link)}. Use {better}.")
