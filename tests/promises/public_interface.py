"""Lists what programs may rely on. To record an addition:

python tests/promises/public_interface.py > tests/promises/interface.txt
"""

import argparse
import dataclasses
import inspect
import warnings

import numpy as np

import bigmvp
import bigmvp.sklearn
from bigmvp._cli import _parser

MODULES = [bigmvp, bigmvp.plot, bigmvp.priors, bigmvp.sklearn, bigmvp.special]


def signature(function):
    """Without annotations, which no call depends on."""
    found = inspect.signature(function)
    bare = [x.replace(annotation=x.empty) for x in found.parameters.values() if x.name != "self"]
    return str(inspect.Signature(bare))


def results():
    """Some attributes exist only on an instance, and the tables' columns only on a table."""
    data = bigmvp.simulate(80, 5, 1)
    with warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning):
        fit = bigmvp.fit(data.Y, data.X, traits=np.arange(5.0), threshold=0.01)
        full = bigmvp.gibbs(data.Y[:, :2], sweeps=40)
        scores = bigmvp.cross_validate(data.Y, data.X, folds=2, coef_prior="normal")
        X = {"half": np.arange(80) // 40, "plot": np.arange(80) // 8}
        grouped = bigmvp.fit(data.Y, X, formula="~ half + (1|plot)")
        by = grouped.corr_by("half")
    classifier = bigmvp.sklearn.MultivariateProbitClassifier().fit(data.X, data.Y)
    priors = bigmvp.priors.Normal(), bigmvp.priors.NormalInverseWishart()
    keys = {
        "Fit.coef_table": fit.coef_table(),
        "Fit.corr_table": fit.corr_table(),
        "Fit.corr_table with fdr and shared": fit.corr_table(fdr=0.5, shared=True),
        "Fit.corr_density": fit.corr_density(0, 1)._fields,
        "Fit.paths": fit.paths,
        "Fit.richness": fit.richness(data.X[:1]),
        "Fit.trait_table": fit.trait_table(),
        "Fit.random_table": grouped.random_table(),
        "CorrBy.table": by.table(),
        "CorrBy.differences": by.differences(),
        "Hyper.table": fit.hyper.table(),
        "Hyper.draws": fit.hyper.draws,
        "Network.nodes": fit.network().nodes,
        "Network.edges": fit.network().edges,
        "GibbsFit.coef_table": full.coef_table(),
        "GibbsFit.corr_table": full.corr_table(),
        "GibbsFit.draws": full.draws,
        "CrossValidation.table": scores.table,
        "show_config": bigmvp.show_config("dict"),
    }
    return {type(x): x for x in (fit, fit.corr, by, full, classifier, *priors)}, keys


def members(kind, instance):
    names = {*vars(kind), *(vars(instance) if instance is not None else ())}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for name in sorted(names):
        # scikit-learn generates the methods that route metadata.
        if not name.startswith("_") and not name.endswith("_request"):
            member = vars(kind).get(name)
            yield name + (signature(member) if inspect.isfunction(member) else "")


def python_lines():
    instances, keys = results()
    for module in MODULES:
        for name in sorted(module.__all__):
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(value):
                yield full + signature(value)
            elif inspect.ismodule(value):
                yield full
            elif issubclass(value, Exception):
                yield f"{full} is a {value.__base__.__name__}"
            else:
                made_by_users = module is not bigmvp and not inspect.isabstract(value)
                yield full + (signature(value) if made_by_users else "")
                yield from (f"{full}.{x}" for x in members(value, instances.get(value)))
    for name, found in keys.items():
        yield f"bigmvp.{name} has {', '.join(found)}"


def command_lines(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from command_lines(command)
            continue
        words = [parser.prog, *(action.option_strings or [action.metavar])]
        if action.option_strings and action.nargs != 0:
            words.append("|".join(action.choices or ["VALUE"]))
            words += [] if action.default is None else [f"(default {action.default})"]
        yield " ".join(words + ["(required)"] * action.required)


def lines():
    return [*python_lines(), *command_lines(_parser())]


if __name__ == "__main__":
    print(*lines(), sep="\n")
