"""Every registered method has the same shape, and every fit the same names."""

import ast
import dataclasses
import doctest
import inspect
import pickle
from copy import deepcopy
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import panelbook as pb
from panelbook.app.registry import methods
from panelbook.toolkit.core.errors import listening, quietly
from panelbook.toolkit.methods.results import Results

every_method = pytest.mark.parametrize("method", methods())
PARTS = [
    "options",
    "inputs",
    "records",
    "estimation",
    "doubts",
    "results",
    "figures",
    "controls",
    "assembly",
    "form",
]


@cache
def example(method):
    """The `fit` that the example in the method's docstring makes."""
    names = {"pb": pb}
    for line in doctest.DocTestParser().get_examples(getattr(pb, method).__doc__):
        quietly(exec, line.source, names)
    return names["fit"]


def part(method, name):
    return import_module(f"panelbook.{methods()[method].folder}.parts.{name}")


@every_method
def test_a_method_has_the_same_parts(method):
    modules = {name: part(method, name) for name in PARTS}
    functions = {
        modules["inputs"].prepare: ["options"],
        modules["estimation"].estimate: ["data", "steps"],
        modules["doubts"].review: ["data", "found"],
        modules["assembly"].assemble: ["options", "steps", "estimator"],
    }
    for function, arguments in functions.items():
        assert list(inspect.signature(function).parameters) == arguments
    fit = example(method)
    assert type(fit).__module__ == modules["assembly"].__name__
    assert type(fit).__init__ is Results.__init__
    assert type(fit.data) is modules["inputs"].Inputs
    assert type(fit.found) is modules["records"].Findings
    assert type(fit.steps) is modules["records"].Steps
    assert "overview" in modules["figures"].FIGURES


@every_method
def test_options_are_the_calls_arguments_and_are_frozen(method):
    options = example(method).data.options
    assert type(options) is part(method, "options").Options
    parameters = inspect.signature(getattr(pb, method)).parameters
    assert list(options.arguments()) == list(parameters)
    with pytest.raises(dataclasses.FrozenInstanceError):
        setattr(options, next(iter(parameters)), None)


@every_method
def test_the_call_hands_on_each_argument_under_its_own_name(method):
    estimator = getattr(pb, method)
    tree = ast.parse(Path(inspect.getfile(estimator)).read_bytes())
    calls = [node for node in ast.walk(tree) if isinstance(node, ast.Call)]
    [made] = [call for call in calls if ast.unparse(call.func) == "Options"]
    handed = {each.arg: ast.unparse(each.value) for each in made.keywords}
    assert handed == {name: name for name in inspect.signature(estimator).parameters}


@every_method
def test_doubts_are_returned_and_only_the_call_raises_them(method):
    fit = example(method)
    with listening() as raised:
        data = part(method, "inputs").prepare(fit.data.options)
        at_the_door = deepcopy(data.remarks)
        found = part(method, "estimation").estimate(data, fit.steps)
        remarks = part(method, "doubts").review(data, found)
        before = deepcopy(remarks)
        type(fit)(data, found, remarks, fit.steps, fit.estimator).summary()
    assert not raised
    assert data.remarks == at_the_door
    assert remarks == before == fit.remarks
    with listening() as raised:
        fit.refit()
    assert raised == fit.remarks.doubts


@every_method
def test_what_every_fit_has(method):
    fit = example(method)
    terms = fit.params.index
    for table in [fit.std_errors, fit.tvalues, fit.pvalues, fit.conf_int(), fit.tidy()]:
        assert table.index.equals(terms)
    assert fit.cov.index.equals(terms) and fit.cov.columns.equals(terms)
    test = fit.wald(f"{terms[0]} = 0")
    assert_allclose(test.pvalue, fit.pvalues.iloc[0], atol=1e-12)
    assert type(fit.nobs) is int and fit.nobs > 0
    assert fit.converged is True
    for ours, theirs in zip(fit.residuals.axes, fit.fitted.axes, strict=True):
        pd.testing.assert_index_equal(ours, theirs)
    assert np.isfinite(fit.residuals.to_numpy()).any()
    assert fit.title in repr(fit) and "<table" in fit._repr_html_()
    assert fit.plot().axes and fit.explore().image.value


@every_method
def test_a_fit_can_be_pickled_and_then_refitted(method):
    fit = example(method)
    copy = pickle.loads(pickle.dumps(fit))
    assert copy.summary() == fit.summary()
    assert_allclose(quietly(copy.refit).params, fit.params, rtol=1e-9)
    copy.title = "My own"
    assert copy.summary().heading == "My own"
    with pytest.raises(pb.InputError, match="'nonesuch' is not an argument"):
        fit.refit(nonesuch=1)


@every_method
def test_bands_say_their_level(method):
    kind = type(example(method))
    for name, function in inspect.getmembers(kind, inspect.isfunction):
        level = inspect.signature(function).parameters.get("level")
        if level and name.endswith("bands"):
            assert f"{level.default:.0%}" in function.__doc__
            # The premium's band had 90% when it was released.
            assert level.default == (0.9 if method == "acm" else 0.95)


@every_method
def test_a_fit_keeps_its_own_copy_of_what_it_was_given(method):
    options = example(method).data.options
    again = dataclasses.replace(options).arguments()
    given = {
        name: value
        for name, value in options.arguments().items()
        if isinstance(value, pd.DataFrame | list | dict)
    }
    assert given and all(again[name] is not value for name, value in given.items())
