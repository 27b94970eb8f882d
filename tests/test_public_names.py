"""The public interface, which is kept for good. A name may be added here, but never taken away or changed."""

import inspect
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from itertools import takewhile
from pathlib import Path

import pytest

import bnpframe as bnp
from bnpframe import registry

PINNED = Path(__file__).with_name("public_names.txt")
RELEASED = Path(__file__).with_name("released") / "public_names.txt"
MODULES = ["", ".datasets", ".dist", ".explore", ".sdk", ".sklearn", ".testing"]


def signature(function):
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def describe(name, value):
    if inspect.isclass(value) and value.__module__.startswith("bnpframe"):
        yield name + (signature(value) if value.__name__ in ("Model", "DensityRegressor") else "")
        own = [base for base in value.__mro__ if base.__module__.startswith("bnpframe")]
        members = {key for base in own for key in [*vars(base), *inspect.get_annotations(base)] if key[0] != "_"}
        for key in sorted(members - {"set_score_request"}):  # scikit-learn adds that
            member = getattr(value, key, None)
            yield f"{name}.{key}{signature(member) if inspect.isfunction(member) else ''}"
    else:
        yield name + (signature(value) if inspect.isfunction(getattr(value, "py_func", value)) else "")


def public_names():
    for suffix in MODULES:
        module = import_module(f"bnpframe{suffix}")
        for name in module.__all__:
            yield from describe(f"bnp{suffix}.{name}", getattr(module, name))
    returned = {
        "workflows.cluster_counts": "ClusterLaw",
        "workflows.cross_validation": "CrossValidation",
        "views.plots.plots": "Plots",
        "io.summary": "Summary",
    }
    for home, name in (returned | {"workflows.pooling": "Pooled"}).items():
        yield from describe(name, getattr(import_module(f"bnpframe.{home}"), name))
    yield from describe("Loo", inspect.signature(bnp.Results.loo).return_annotation)
    yield from describe("Ridge", inspect.signature(bnp.ridge, eval_str=True).return_annotation)
    for entry in (entry for entry in registry.entries() if entry.package == "bnpframe"):
        if is_dataclass(entry.plugin) and inspect.isclass(entry.plugin):
            yield f"{entry.kind} {entry.name}({', '.join(field.name for field in fields(entry.plugin))})"
        else:
            yield f"{entry.kind} {entry.name}{signature(getattr(bnp.transform, entry.name))}"
    for name, command in import_module("bnpframe.ui.cli").main.commands.items():
        yield f"command {name} {' '.join(option for each in command.params for option in each.opts)}".strip()


def test_the_public_names_are_those_pinned():
    assert sorted(public_names()) == PINNED.read_text().splitlines()


def split(line):
    """A line's name, and its parameters with whether each has a default."""
    if line.startswith("command "):
        _, name, *options = line.split()
        return f"command {name}", dict.fromkeys(options, True)
    name, _, listed = line.partition("(")
    listed = listed.removesuffix(")")
    while (plainer := re.sub(r"'[^']*'|\([^()]*\)|\[[^][]*\]", "", listed)) != listed:
        listed = plainer
    return name, {each.partition("=")[0]: "=" in each or each[0] in "*/" for each in listed.split(", ") if each}


def breaks(released, current):
    """Whether some call that worked under the first line would fail under the second, or mean something else."""
    (name, before), (_, after) = split(released), split(current)
    if any(each not in after or optional > after[each] for each, optional in before.items() if each not in "*/"):
        return True
    if name.startswith(("command ", "prior ", "kernel ", "link ", "coef ")):  # their options are given by name
        return False
    if any(each not in before and not optional for each, optional in after.items()):
        return True
    old, new = ([*takewhile(lambda each: each[0] != "*", parameters)] for parameters in (before, after))
    return new[: len(old)] != old


def test_nothing_that_was_released_is_taken_away():
    current = {split(line)[0]: line for line in public_names()}
    released = {split(line)[0]: line for line in RELEASED.read_text().splitlines()}
    assert [line for name, line in released.items() if name not in current or breaks(line, current[name])] == []


@pytest.mark.parametrize(
    ("current", "broken"),
    [
        ("f(a, b=(1, 2), d=0, *, e=1, c='x, y', **rest)", False),
        ("f(a, b=(1, 2), *, d='x, y')", True),
        ("f(a, b, *, c='x, y')", True),
        ("f(a, d=0, b=(1, 2), *, c='x, y')", True),
        ("f(a, *, b=(1, 2), c='x, y')", True),
        ("f(a, b=(1, 2), *, c='x, y', d)", True),
        ("f", True),
    ],
)
def test_what_counts_as_a_break(current, broken):
    assert breaks("f(a, b=(1, 2), *, c='x, y')", current) == broken


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(public_names())))
