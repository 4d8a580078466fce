"""The text of NumPy modules: what they hold, in what order, and what they leave out."""

import ast
import inspect
import pickle
from importlib import import_module

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose, assert_array_equal
from places import EXAMPLES, ROOT
from scipy import stats
from textbook import textbook

import derive
from derive import Model
from derive.catalogue import builtin, builtin_names
from derive.codegen.targets.numpy import helpers

PUBLIC = [
    "prepare",
    "loglik",
    "score",
    "hessian",
    "evaluate",
    "information",
    "prepare_rows",
    "contributions",
    "start",
    "support",
]


def functions(source):
    return [node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)]


def assert_no_idle_function(source):
    bodies = []
    for function in functions(source):
        body = function.body[bool(ast.get_docstring(function)) :]
        names = {n.id for line in body for n in ast.walk(line) if isinstance(n, ast.Name)}
        assert names - {"np", "order"}, f"{function.name} returns a constant"
        bodies.append("\n".join(map(ast.unparse, body)))
    assert len(bodies) == len(set(bodies))
    assert "Any" not in {n.id for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Name)}


@pytest.mark.parametrize("path", sorted((ROOT / "generated").glob("*.py")), ids=lambda p: p.name)
def test_no_builtin_function_is_empty_or_repeated(path):
    assert_no_idle_function(path.read_text())


@pytest.mark.parametrize("name", ["gumbel", "zero-inflated", "truncated-normal", "frechet"])
def test_no_function_of_a_users_module_is_empty_or_repeated(name):
    assert_no_idle_function(derive.generate(textbook(name)).source)


def test_a_module_opens_with_its_public_functions_and_its_mathematics():
    names = [f.name for f in functions(derive.generate(EXAMPLES / "gumbel.py").source)]
    own = [name for name in names if name.startswith("_")]
    assert names[: len(PUBLIC) + len(own)] == PUBLIC + own
    assert not {"window", "mills", "summate"} & set(names)


@pytest.mark.parametrize("rows", [3, 30])
def test_a_case_with_a_constant_likelihood_needs_no_function(rows):
    x, mu = sp.symbols("x mu", real=True)
    made = derive.generate(Model("m", [mu], [x], sp.Piecewise((-2, x < 0), (-mu * mu * x, True))))
    assert_no_idle_function(made.source)
    module, columns = made.load(), {"x": [-1.0, 1.0, 2.0] * (rows // 3)}
    assert_allclose(
        module.loglik([[2.0], [1.0]], module.prepare(columns)), [-14 * rows / 3, -5 * rows / 3]
    )
    assert_allclose(module.score([2.0], module.prepare(columns)), [-4 * rows])
    assert_allclose(module.contributions([2.0], module.prepare_rows(columns))[0][:3], [-2, -4, -8])


def test_a_builtin_and_its_standalone_copy_are_alike():
    shared, made = builtin("generated", "normal"), derive.generate("normal")
    assert "_runtime" not in made.source
    alone, columns = made.load(), {"lower": [1, 2, -np.inf], "upper": [1, np.inf, 0.5]}
    for name in [*PUBLIC, "expected_statistics"]:
        ours, theirs = (inspect.signature(getattr(module, name)) for module in (shared, alone))
        assert ours == theirs
    law = stats.norm(0.3, 2)
    for module in (shared, alone):
        loglik = module.loglik([0.3, 2], module.prepare(columns))
        assert loglik == pytest.approx(law.logpdf(1) + law.logsf(2) + law.logcdf(0.5), rel=1e-14)


@pytest.mark.parametrize("name", builtin_names())
def test_a_builtin_passes_on_the_runtimes_classes(name):
    module, runtime = builtin("generated", name), import_module("derive.generated._runtime")
    for attribute in ("Data", "Rows", "Kind", "RowError"):
        assert getattr(module, attribute) is getattr(runtime, attribute)


def test_prepared_data_can_be_pickled():
    module = builtin("generated", "normal")
    data = module.prepare({"lower": [1, 2], "upper": [1, np.inf]})
    again = pickle.loads(pickle.dumps(data))
    assert_array_equal(module.hessian([0, 1], again), module.hessian([0, 1], data))


def test_every_helper_is_found_and_has_a_name_of_its_own():
    paths = list((ROOT / "templates/numpy/runtime").glob("[a-z]*.py"))
    assert {path.stem for path in paths} == set(helpers.FILES)
    defining = ast.FunctionDef | ast.ClassDef | ast.Assign | ast.AnnAssign
    statements = [node for path in paths for node in ast.parse(path.read_text()).body]
    assert sum(isinstance(node, defining) for node in statements) == len(helpers.helpers())
