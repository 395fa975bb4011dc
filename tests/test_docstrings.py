"""Every public callable documents its arguments, result and refusals, and its examples run.

The public classes claim the module `bigmvp`, which hides them from `--doctest-modules`. So all
are found here through the public names.
"""

import doctest
import inspect
import re
from pathlib import Path

import pytest
from public_interface import MODULES

ROOT = Path(__file__).parent.parent
INTERFACE = (ROOT / "tests/promises/interface.txt").read_text("utf-8")

NEVER_REFUSE = {
    "bigmvp.Fit.class_table",
    "bigmvp.Network.to_networkx",
    "bigmvp.priors.Uniform",
    "bigmvp.sklearn.MultivariateProbitClassifier",  # scikit-learn leaves the checks to `fit`
}
MAIN_CALLS = {
    *(f"bigmvp.{x}" for x in ("fit", "load", "read_tables", "simulate", "gibbs", "cross_validate")),
    *(f"bigmvp.Fit.{x}" for x in ("coef_table", "corr_table", "network", "factors", "save")),
    *(f"bigmvp.Fit.{x}" for x in ("predict", "predict_pair", "simulate")),
    *(f"bigmvp.priors.{x}" for x in ("Normal", "NormalInverseWishart", "HierarchicalFisher")),
    "bigmvp.plot.correlations",
    "bigmvp.sklearn.MultivariateProbitClassifier",
    "bigmvp.special.bvn_cdf",
}


def public():
    for module in MODULES:
        for name in module.__all__:
            value, full = getattr(module, name), f"{module.__name__}.{name}"
            yield full, value
            for part, member in vars(value).items() if inspect.isclass(value) else ():
                ours = not part.startswith("_") and not part.endswith("_request")
                if ours and (inspect.isfunction(member) or isinstance(member, property)):
                    yield f"{full}.{part}", member


def text_of(value):
    """Its own docstring, never an inherited one."""
    return inspect.cleandoc(value.__doc__ or "")


def section(value, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", text_of(value), re.M)
    return found[1] if found else ""


def entries(value, title):
    return re.findall(r"^    \**(\w+)(?: \(.*?\))?: \S", section(value, title), re.M)


PUBLIC = dict(public())
CALLABLES = re.findall(r"^([\w.]+)\(", INTERFACE, re.M)
WITH_EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in text_of(value)]


def test_every_public_name_has_a_docstring():
    assert [name for name, value in PUBLIC.items() if not text_of(value)] == []


def test_no_function_or_method_escapes_the_checks():
    functions = {name for name, value in PUBLIC.items() if inspect.isfunction(value)}
    assert functions <= set(CALLABLES) <= set(PUBLIC)


@pytest.mark.parametrize("name", CALLABLES)
def test_a_callable_documents_its_arguments_result_and_refusals(name):
    value = PUBLIC[name]
    signature = inspect.signature(value)
    assert entries(value, "Args") == [x for x in signature.parameters if x != "self"]
    gives = inspect.isfunction(value) and signature.return_annotation is not None
    assert bool(section(value, "Returns")) == gives
    assert bool(entries(value, "Raises")) == (name not in NEVER_REFUSE)


def test_every_attribute_is_documented_by_its_class():
    attributes = re.findall(r"^([\w.]+\.[A-Z]\w+)\.(\w+)$", INTERFACE, re.M)
    assert ("bigmvp.Fit", "coef") in attributes
    assert [
        f"{kind}.{name}"
        for kind, name in attributes
        if f"{kind}.{name}" not in PUBLIC
        and name not in entries(PUBLIC[kind], "Attributes") + entries(PUBLIC[kind], "Args")
    ] == []


def test_the_main_calls_have_examples():
    assert set(WITH_EXAMPLES) >= MAIN_CALLS


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_runs_alone_and_prints_what_it_shows(name, folder):
    example = doctest.DocTestParser().get_doctest(text_of(PUBLIC[name]), {}, name, None, 0)
    report = []
    failed, tried = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert tried
    assert not failed, "".join(report)


def test_the_site_has_an_entry_for_every_public_name():
    pages = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/api/*.md"))
    shown = set(re.findall(r"^::: (\S+)", pages, re.M))
    assert {f"{module.__name__}.{x}" for module in MODULES for x in module.__all__} <= shown
