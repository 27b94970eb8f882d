"""The public interface, which is kept for good. A name may be added here, but never taken away or changed."""

import inspect
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import bnpframe as bnp
from bnpframe import registry

PINNED = Path(__file__).with_name("public_names.txt")
MODULES = ["", ".datasets", ".dist", ".explore", ".sdk", ".testing"]


def signature(function):
    parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def describe(name, value):
    if inspect.isclass(value) and value.__module__.startswith("bnpframe"):
        yield name + (signature(value) if value is bnp.Model else "")
        own = [base for base in value.__mro__ if base.__module__.startswith("bnpframe")]
        members = {key for base in own for key in [*vars(base), *inspect.get_annotations(base)] if key[0] != "_"}
        for key in sorted(members):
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


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(public_names())))
