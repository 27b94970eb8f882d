"""Held-out log score per row of `DensityRegressor` at its defaults, and the coverage of its 90% intervals.

FOLDER holds NAME.csv for each name, with the response first. `--splits` is a JSON file with lists of test rows for
some names. For the others row i is in fold i mod 5, and the first three folds are scored. A name with a slash is from
Rdatasets, and is written with its response, as ISLR/Auto:mpg. Beside ours stand least squares and scikit-learn's
gradient boosting, each with normal errors whose sd is that of its cross-validated residuals.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold, cross_val_predict

import bnpframe as bnp
from bnpframe.sklearn import DensityRegressor

NAMES = ["yacht", "boston", "concrete", "energy", "houses", "caschools", "kin8nm", "power"]


def load(name, folder):
    source, _, response = name.partition(":")
    data = bnp.datasets.load(source).dropna() if "/" in name else pd.read_csv(folder / f"{name}.csv")
    response = response or data.columns[0]
    return data.drop(columns=[response, "rownames"], errors="ignore"), data[response].to_numpy(dtype=float)


def with_normal_errors(estimator, x, y, test):
    x = pd.get_dummies(x).to_numpy(dtype=float)
    residuals = y[~test] - cross_val_predict(estimator, x[~test], y[~test], cv=KFold(3, shuffle=True, random_state=1))
    return stats.norm.logpdf(y[test], estimator.fit(x[~test], y[~test]).predict(x[test]), residuals.std()).mean()


def score_split(x, y, test):
    start = time.process_time()
    model = DensityRegressor(random_state=1).fit(x[~test], y[~test])
    seconds = time.process_time() - start
    low, high = model.predict_quantiles(x[test], [0.05, 0.95]).T
    scores, table = model.log_score(x[test], y[test]), x.assign(response=y)
    repeats = pd.MultiIndex.from_frame(table[test]).isin(pd.MultiIndex.from_frame(table[~test]))
    return {
        "rows": test.sum(),
        "log score": scores.mean(),
        "without repeated rows": scores[~repeats].mean(),
        "covered": np.mean((low <= y[test]) & (y[test] <= high)),
        "least squares": with_normal_errors(LinearRegression(), x, y, test),
        "boosting": with_normal_errors(HistGradientBoostingRegressor(random_state=1), x, y, test),
        "CPU s": seconds,
    } | {name: model.weights_.get(name, 0.0) for name in ("trees", "mixture", "log trees")}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=NAMES)
    parser.add_argument("--splits", type=Path)
    parser.add_argument("--most", type=int, default=3, help="splits for each data set")
    arguments = parser.parse_intermixed_args()
    splits, found = json.loads(arguments.splits.read_text()) if arguments.splits else {}, {}
    warnings.simplefilter("ignore", bnp.BnpframeWarning)
    for name in arguments.names:
        x, y = load(name, arguments.folder)
        tests = splits.get(name, [np.arange(k, len(y), 5) for k in range(3)])[: arguments.most]
        each = pd.DataFrame([score_split(x, y, np.isin(np.arange(len(y)), rows)) for rows in tests])
        found[name] = each.mean().to_dict() | {"rows": each["rows"].sum()}
        print(name, {key: round(float(value), 3) for key, value in found[name].items()}, flush=True)
    table = pd.DataFrame(found).T
    print(table.round(3).to_string())
    print(f"90% intervals cover {np.average(table['covered'], weights=table['rows']):.1%} of all the held-out rows.")


if __name__ == "__main__":
    main()
