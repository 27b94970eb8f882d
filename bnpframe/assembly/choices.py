"""The plugins that a model uses, and the combinations that cannot work."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, NoReturn, Self

from .. import registry
from ..dist import InverseGamma
from ..errors import BnpframeError, did_you_mean
from ..formula import ROWS
from ..protocols.binding import title
from ..protocols.cell_prior import CellPrior, is_mixture
from ..protocols.coef import CoefPrior
from ..protocols.count_kernel import CountKernel
from ..protocols.kernel import Kernel
from ..protocols.link import ContinuousLink, DiscreteLink, Link
from ..protocols.plugin import Plugin, check_decorated
from ..protocols.prior import Prior

BASES: dict[str, tuple[type, ...]] = {
    "prior": (Prior,),
    "kernel": (Kernel, CountKernel),
    "link": (ContinuousLink, DiscreteLink),
    "coef": (CoefPrior,),
}
DEFAULT = "normal"


def make(kind: str, name: str, options: Mapping[str, Any]) -> Any:
    entry = registry.find(kind, name)
    if not (isinstance(entry.plugin, type) and issubclass(entry.plugin, BASES[kind])):
        bases = " or ".join(base.__name__ for base in BASES[kind])
        raise BnpframeError(f"The {kind} {name!r} from {entry.package!r} is broken: it must be a subclass of {bases}.")
    plugin: Any = entry.plugin
    check_decorated(plugin, options)
    known = [declared.name for declared in fields(plugin)]
    for key in options:
        if key not in known:
            raise BnpframeError(f"The {kind} {name!r} has no option {key!r}. {did_you_mean(key, known)}")
    return plugin(**options)


def prior(name: str, /, **options: Any) -> Prior:
    """A mixing prior with options, such as `prior("dp", alpha=1)`."""
    return make("prior", name, options)


def kernel(name: str, /, **options: Any) -> Kernel | CountKernel:
    """A kernel with options, such as `kernel("student_t", df=4)`."""
    return make("kernel", name, options)


def link(name: str, /, **options: Any) -> Link:
    """A link with options."""
    return make("link", name, options)


def coef(name: str, /, **options: Any) -> CoefPrior:
    """A prior on the coefficients with options, such as `coef("conjugate", v=1000)`."""
    return make("coef", name, options)


FAMILIES = {
    "poisson": "kernel='poisson'",
    "nb": "kernel='negative_binomial'",
    "neg": "kernel='negative_binomial'",
    "zeroinflated": "kernel='poisson' with prior='dp'",
    "quasipoisson": "kernel='negative_binomial'",
    "binomial": "link='logit', with cbind(successes, failures) as the response if a row has several trials",
    "bernoulli": "link='logit'",
    "cumulative": "link='ordered_logit'",
    "gaussian": "kernel='normal', which is the default",
    "normal": "kernel='normal', which is the default",
    "student": "kernel='student_t'",
    "lognormal": "link='log'",
    "gamma": "link='log'",
    "weibull": "link='log' with kernel='gumbel'",
    "loglogistic": "link='log' with kernel='logistic'",
}
"""How other packages' families begin, and our spelling of each."""


def refuse_family(family: Any) -> NoReturn:
    name = family if isinstance(family, str) else getattr(family, "__name__", type(family).__name__)
    folded = "".join(filter(str.isalpha, name)).lower()
    ours = next((spelling for start, spelling in FAMILIES.items() if folded.startswith(start)), None)
    advice = f"For {name!r}, write {ours}." if ours else "bnp.plugins() lists them."
    raise BnpframeError(f"Model has no family=: a kernel and a link describe the response. {advice}")


def as_plugin(kind: str, value: Any) -> Any:
    if isinstance(value, str):
        return make(kind, value, {})
    if not isinstance(value, BASES[kind]):
        raise BnpframeError(f"{kind}= takes a name, bnp.{kind}(name, ...) or an instance of a {kind}, not {value!r}.")
    return value


@dataclass(frozen=True)
class Choices:
    priors: dict[str, Prior]
    """By grouping factor, the implicit term over rows included."""
    kernel: Kernel | CountKernel
    link: Link
    coef: CoefPrior
    sigma: str | None = None
    """A right-hand side for the log of the errors' scale."""

    @classmethod
    def resolve(cls, groups: tuple[str, ...], prior: Any, kernel: Any, link: Any, coef: Any, sigma: Any = None) -> Self:
        if not (sigma is None or (isinstance(sigma, str) and sigma.strip())):
            raise BnpframeError(
                f"sigma= takes covariates of the errors' scale, such as 'x + s(z)', not {sigma!r:.60}. "
                "To fix the scale or give it a prior, write kernel=bnp.kernel('normal', sigma2=...)."
            )
        kernel = as_plugin("kernel", kernel)
        usual_link = "log" if isinstance(kernel, CountKernel) else "identity"
        link = as_plugin("link", usual_link if link is None else link)
        return cls(_priors(groups, prior), kernel, link, as_plugin("coef", DEFAULT if coef is None else coef), sigma)

    @property
    def plugins(self) -> list[Plugin]:
        return [*self.priors.values(), self.kernel, self.link, self.coef]

    @property
    def implicit(self) -> Literal["intercept", "all"] | None:
        """What a term over rows mixes if the formula does not write one."""
        if ROWS not in self.priors:
            return None
        prior = self.priors[ROWS]
        return "intercept" if self.coef.selects or prior.mixes == "intercept" or isinstance(prior, CellPrior) else "all"

    @property
    def on(self) -> str | bool | None:
        over_rows: Any = self.priors.get(ROWS)
        return (over_rows.on or True) if over_rows and over_rows.mixes else None

    def variance_group(self) -> str | None:
        """The term whose atoms carry their own variances. Refuses what the coefficient prior rules out."""
        assert isinstance(self.kernel, Kernel)
        asked, sigma2 = self.kernel.heteroscedastic, self.kernel.sigma2
        mixtures = [group for group, prior in self.priors.items() if prior.clusters]
        if asked is None:
            asked = ROWS in mixtures and not isinstance(sigma2, float) and not self.coef.scales_with_sigma2
        if asked is False:
            return None
        if self.coef.scales_with_sigma2:
            raise BnpframeError(f"A common variance is needed by {title(self.coef)}. Set heteroscedastic=False.")
        if sigma2 is not None and not isinstance(sigma2, InverseGamma):
            raise BnpframeError(
                f"With heteroscedastic variances, sigma2 must be an InverseGamma, not {sigma2}. "
                "Give one, or set heteroscedastic=False."
            )
        if not mixtures:
            raise BnpframeError("heteroscedastic gives each cluster a variance, so it needs a mixture: try prior='dp'.")
        if isinstance(asked, str):
            if asked not in mixtures:
                raise BnpframeError(f"heteroscedastic={asked!r} names no mixture term. {did_you_mean(asked, mixtures)}")
            return asked
        if len(mixtures) > 1 and ROWS not in mixtures:
            raise BnpframeError(f"Name the term that carries the variances, as in heteroscedastic={mixtures[0]!r}.")
        return ROWS if ROWS in mixtures else mixtures[0]


def _priors(groups: tuple[str, ...], given: Any) -> dict[str, Prior]:
    normal = as_plugin("prior", DEFAULT)
    if not isinstance(given, Mapping):
        one = as_plugin("prior", given)
        if one.mixes or (is_mixture(one) and not groups):
            return dict.fromkeys(groups, normal) | {ROWS: one}
        return dict.fromkeys(groups, one)
    named = {group: as_plugin("prior", value) for group, value in given.items()}
    for group, prior in named.items():
        if group not in (*groups, ROWS):
            hint = did_you_mean(group, dict.fromkeys([*groups, ROWS]))
            raise BnpframeError(f"prior= names {group!r}, which is not a grouping factor of the formula. {hint}")
        if prior.mixes and group != ROWS:
            raise BnpframeError(f"The weights of {title(prior)} depend on each row's covariates: give it to {ROWS!r}.")
    return dict.fromkeys(groups, normal) | named
