import html
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import bnpframe as bnp
from bnpframe import registry
from bnpframe.views.mathml import equations_html, line_as_mathml
from bnpframe.views.plots.selection import suitable
from bnpframe.views.report import sections
from bnpframe.views.source import fit_lines

matplotlib.use("Agg")
pytestmark = pytest.mark.filterwarnings("ignore::bnpframe.BnpframeWarning")
ODD = "<img src=x onerror=alert(1)>"
QUICK = {"draws": 30, "burn": 10, "chains": 2, "seed": 5}


def table():
    rng, n = np.random.default_rng(0), 48
    data = pd.DataFrame({"x": rng.normal(size=n), "g": np.arange(n) % 6, "h": np.arange(n) % 4})
    return data.assign(
        y=np.exp(0.3 * data["x"] + rng.normal(size=n)), v=rng.uniform(1, 2, n), event=rng.random(n) < 0.6
    )


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data.replace("\N{NO-BREAK SPACE}", " ") + " "


def section(text, name):
    return Page(re.search(f'<section id="{name}">(.*?)</section>', text, re.DOTALL)[1]).text


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    data = table().rename(columns={"x": ODD}).assign(g=lambda d: "</td><script>" + d["g"].astype(str))
    data.loc[[3, 7], "y"], data.loc[7, ODD] = np.nan, np.nan
    result = bnp.Model(f"y ~ `{ODD}` + (1 | g)", data, prior="dp").fit(**QUICK)
    before, path = pyplot.get_fignums(), tmp_path_factory.mktemp("report") / "report.html"
    result.report(path)
    assert pyplot.get_fignums() == before
    return result, data, path.read_text(encoding="utf-8")


def test_it_loads_nothing_and_users_text_stays_text(written):
    result, _, text = written
    tags = Page(text).tags
    addresses = [value for _, attrs in tags for key, value in attrs.items() if key in ("src", "href")]
    assert all(address.startswith(("#", "data:image/png;base64,")) for address in addresses)
    assert not {tag for tag, _ in tags} & {"script", "link", "iframe"} and not re.search(r"url\(|@import", text)
    assert not any("onerror" in attrs for _, attrs in tags)
    assert sum(tag == "img" for tag, _ in tags) == len(suitable(result))
    assert all(ODD in section(text, name) for name in ("model", "data", "estimates", "code"))


def test_it_says_what_was_dropped_and_what_was_found(written):
    result, _, text = written
    assert re.search(r"Rows given +48 +Used +46 +Dropped +2 .*missing value: 3, 7", section(text, "data"))
    assert "DirichletProcess" in section(text, "model")
    assert f"{result.params[ODD]:.3f}" in section(text, "estimates")
    assert "Not converged" in section(text, "convergence") and "result." not in section(text, "convergence")
    assert f"{result.fit_stats()['WAIC']:.1f}" in section(text, "fit")


def test_its_code_repeats_the_fit(written, tmp_path, monkeypatch):
    result, data, text = written
    monkeypatch.chdir(tmp_path)
    data.to_csv("data.csv", index=False)
    code, names = html.unescape(re.search(r'<pre class="code">(.*?)</pre>', text, re.DOTALL)[1]), {}
    exec(code.removesuffix('result.report("report.html")'), names)
    np.testing.assert_allclose(names["result"].params, result.params, rtol=1e-6)


def test_a_bundled_data_set_is_named_only_if_unchanged():
    data = bnp.datasets.load("mcycle")
    code = [sections.code(bnp.Model("accel ~ times", rows).fit(**QUICK), None) for rows in (data, data * 2)]
    assert "datasets.load(&quot;mcycle" in code[0] and "datasets" not in code[1]


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + (1 | g) + (1 | h)", {"prior": {"g": bnp.prior("dp", alpha=bnp.dist.Gamma(1 / 3, 1))}}),
        ("y ~ x + (x | g)", {"prior": bnp.prior("normal", cov=np.array([[2, 0.5], [0.5, 1]])), "weights": "1/v"}),
        ("y ~ x", {"weights": np.linspace(1, 2, 48), "coef": bnp.coef("normal", sd={"x": 0.1})}),
        ("Surv(y, event) ~ x", {"link": "log", "kernel": bnp.kernel("student_t", df=4)}),
    ],
)
def test_code_for_other_models_and_for_an_extended_run(formula, options):
    result = bnp.Model(formula, table(), **options).fit(**QUICK, thin=2).extend(7)
    names = {"bnp": bnp, "data": result.model.data}
    exec("\n".join(fit_lines(result)), names)
    assert names["result"].posterior.equals(result.posterior)


@pytest.mark.parametrize(
    ("formula", "link"), [("event ~ x", "probit"), ("h ~ x", "ordered_probit"), ("Surv(y, event) ~ 1", "log")]
)
def test_other_responses(formula, link, tmp_path):
    bnp.Model(formula, table(), link=link).fit(**QUICK).report(tmp_path / "r.html")
    text = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "elpd_loo" in section(text, "fit") and "<img" in text and "cannot be" not in Page(text).text


def test_a_bad_path(written, tmp_path):
    for path, cause in ((tmp_path, "is a folder"), (tmp_path / "a" / "r.html", "no folder"), (3, "path")):
        with pytest.raises(bnp.BnpframeError, match=cause):
            written[0].report(path)


def as_tree(markup):
    entities = re.sub(r"&(?!lt;|gt;|amp;)\w+;", lambda match: html.unescape(match[0]), markup)
    return ElementTree.fromstring(entities)


@pytest.mark.parametrize("prior", registry.names("prior"))
def test_every_prior_s_equations_are_well_formed(prior):
    formula = "y ~ x + (0 + x | g)" if prior == "polya_tree" else "y ~ x + (x | g)"
    tree = as_tree(equations_html(bnp.Model(formula, table().assign(x=lambda d: d["x"] * 1e-7), prior=prior)._spec))
    arity = {"msub": 2, "msup": 2, "msubsup": 3}
    assert all(len(node) == arity[node.tag] for node in tree.iter() if node.tag in arity)
    assert len(list(tree.iter("math"))) > 5


def test_subscripts_and_powers():
    tree = as_tree(line_as_mathml("b[g[i]] ~ Normal(-1, 2e+06^2)"))
    assert ["".join(part.itertext()) for part in tree.find("msub")] == ["b", "gi"]
    assert ["".join(part.itertext()) for part in tree.find("msup")] == ["(2\N{MULTIPLICATION SIGN}106)", "2"]
