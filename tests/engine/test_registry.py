"""Plugins of other packages, found through real entry points."""

import sys

import pytest

import bnpframe as bnp
from bnpframe import registry

PACKAGE = '''
from dataclasses import dataclass
from bnpframe.sdk import Prior, hookimpl

@dataclass(frozen=True)
class Plain(Prior):
    """A stranger's prior.

    More about it.
    """

@hookimpl
def {hook}():
    return {offer}
'''


@pytest.fixture
def install(tmp_path, monkeypatch):
    modules = []

    def install(name, source):
        module = name.replace("-", "_")
        modules.append(module)
        (tmp_path / f"{module}.py").write_text(source)
        (about := tmp_path / f"{module}-1.0.dist-info").mkdir()
        (about / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (about / "entry_points.txt").write_text(f"[bnpframe]\n{module} = {module}\n")
        monkeypatch.syspath_prepend(tmp_path)
        registry.entries.cache_clear()

    yield install
    registry.entries.cache_clear()
    for module in modules:
        sys.modules.pop(module, None)


def test_the_table_lists_built_ins_and_strangers_alike(install):
    install("bnp-plain", PACKAGE.format(hook="bnpframe_priors", offer='{"plain": Plain}'))
    table = bnp.plugins()
    assert list(table) == ["kind", "name", "package", "summary"] and set(table["kind"]) == set(registry.KINDS)
    assert (table["summary"] != "").all()
    priors = table[table["kind"] == "prior"].set_index("name")
    assert priors.loc["plain"].tolist() == ["prior", "bnp-plain", "A stranger's prior."]
    assert priors.loc["dp", "package"] == "bnpframe"


def test_a_clash_names_both_packages_and_spares_other_names(install):
    install("bnp-rival", PACKAGE.format(hook="bnpframe_priors", offer='{"dp": Plain}'))
    with pytest.raises(bnp.BnpframeError, match="both register a prior named 'dp'") as refusal:
        bnp.prior("dp")
    assert "'bnp-rival'" in str(refusal.value) and "'bnpframe'" in str(refusal.value)
    assert bnp.prior("pitman_yor").clusters


@pytest.mark.parametrize(
    "source",
    [
        "import a_package_that_is_not_there",
        PACKAGE.format(hook="bnpframe_priors", offer="[Plain]"),
        PACKAGE.format(hook="bnpframe_priors", offer="1 / 0"),
    ],
    ids=["import", "no dict", "raises"],
)
def test_a_broken_package_warns_and_leaves_the_rest(install, source):
    install("bnp-broken", source)
    with pytest.warns(bnp.BnpframeWarning, match="'bnp-broken' is broken and was left out"):
        table = bnp.plugins()
    assert "dp" in set(table["name"]) and "bnp-broken" not in set(table["package"])


def test_a_misspelt_hook_is_named_and_the_packages_other_plugins_load(install):
    misspelt = "\n@hookimpl\ndef bnpframe_kernel():\n    return {}\n"
    install("bnp-hasty", PACKAGE.format(hook="bnpframe_priors", offer='{"plain": Plain}') + misspelt)
    with pytest.warns(bnp.BnpframeWarning, match="'bnp-hasty' has a hook 'bnpframe_kernel'.*mean 'bnpframe_kernels'"):
        assert type(bnp.prior("plain")).__name__ == "Plain"


def test_a_built_in_that_came_after_the_first_release_gives_up_its_name(install, monkeypatch):
    install("bnp-earlier", PACKAGE.format(hook="bnpframe_priors", offer='{"nig": Plain}'))
    monkeypatch.setitem(registry._RESERVED, "prior", "normal dp")
    assert type(bnp.prior("nig")).__name__ == "Plain"
    assert bnp.plugins().query("name == 'nig'")["package"].tolist() == ["bnp-earlier"]


def test_a_plugin_of_the_wrong_kind_is_blamed(install):
    install("bnp-muddled", PACKAGE.format(hook="bnpframe_kernels", offer='{"plain": Plain}'))
    with pytest.raises(bnp.BnpframeError, match="'bnp-muddled' is broken: it must be a subclass of Kernel"):
        bnp.kernel("plain")


def test_a_misspelt_name_suggests_the_nearest():
    with pytest.raises(bnp.BnpframeError, match="Did you mean 'pitman_yor'"):
        bnp.prior("pitman-yor")
