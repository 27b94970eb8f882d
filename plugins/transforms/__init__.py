"""The built-in data transforms."""

from typing import Any

from .discontinuity import discontinuity
from .effect_sizes import fisher_z, hedges_g, log_odds_ratio, log_risk_ratio, risk_difference
from .lags import lag
from .missing import hot_deck, missing_codes, plausible_values
from .propensity import balance, balance_plot, propensity
from .reduction import mds, pca
from .scores import reliability, score
from .splines import cubic, spatial_weights, tps
from .stacking import item_dummies, stack, stack_categories
from .terms import dummies, poly, scale, terms

TRANSFORMS: dict[str, Any] = {
    "balance": balance,
    "balance_plot": balance_plot,
    "cubic": cubic,
    "discontinuity": discontinuity,
    "dummies": dummies,
    "fisher_z": fisher_z,
    "hedges_g": hedges_g,
    "hot_deck": hot_deck,
    "item_dummies": item_dummies,
    "lag": lag,
    "log_odds_ratio": log_odds_ratio,
    "log_risk_ratio": log_risk_ratio,
    "mds": mds,
    "missing_codes": missing_codes,
    "pca": pca,
    "plausible_values": plausible_values,
    "poly": poly,
    "propensity": propensity,
    "reliability": reliability,
    "risk_difference": risk_difference,
    "scale": scale,
    "score": score,
    "spatial_weights": spatial_weights,
    "stack": stack,
    "stack_categories": stack_categories,
    "terms": terms,
    "tps": tps,
}
