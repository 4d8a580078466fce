"""Everything that a model's module holds, gathered for the templates."""

from dataclasses import dataclass
from typing import Any

import sympy as sp

from derive.codegen import graph as g
from derive.codegen import information
from derive.codegen.graph import Primitive, Role
from derive.codegen.markers import RoundedDown
from derive.codegen.names import Names
from derive.codegen.passes.lower import Lowering
from derive.codegen.passes.outline import Function
from derive.codegen.pipeline import Build, Kernel
from derive.codegen.targets.numpy.render import render_module, reserved_names
from derive.symbolic.consistency import check_family
from derive.symbolic.family import Family, plainly
from derive.symbolic.model import Expr, Formula, Mean, Model
from derive.symbolic.normality import normal_formulas
from derive.symbolic.sampling import Sampler

FORMAT = 1  # of the interface between a generated module and the solver


@dataclass(frozen=True)
class Expected:
    """How the module computes expected information."""

    refusal: str = ""
    kernel: Kernel | None = None  # summed over rows
    checked: bool = False  # its last output is the log of the density's total
    closed: str | None = None  # a family's: a function of the truncation's score
    means: tuple[str, ...] = ()


def _expected(build: Build) -> Expected:
    model, names = build.model, build.names.copy()
    family = isinstance(model, Family)
    tilt = [
        names.leaf(f"tilt_{p.name}", Role.CONSTANT) if family else g.ZERO for p in model.parameters
    ]
    found = information.closed(model, build.leaves, build.stabilise, tilt)
    if found and found.means is not None and family:
        inputs = (*build.theta, *build.constants, *tilt)
        purpose = (
            "An exact row's information, then its statistics' means, given truncation's score."
        )
        outputs = [list(found.entries), list(found.means.values())]
        name = build.add(Function("_information", purpose, inputs, outputs), names)
        return Expected(closed=name, means=tuple(found.means))
    data, limits = build.data, None
    if family:
        data = [names.leaf("x_min", Role.DATA), names.leaf("x_max", Role.DATA)]
        limits = data[0], data[1]
    found = found or information.numerical(model, build.leaves, build.stabilise, limits)
    if found.refusal:
        return Expected(found.refusal)
    checked = found.log_mass is not None and not family
    outputs = [[*found.entries, *([found.log_mass] if checked and found.log_mass else [])]]
    return Expected(kernel=build.add_kernel("information", data, outputs, names), checked=checked)


def _start(build: Build) -> str:
    means: dict[Expr, g.Node] = {}

    def lower(e: Expr) -> g.Node:
        for mean in sp.postorder_traversal(e):
            if isinstance(mean, Mean) and mean not in means:
                means[mean] = g.call(
                    Primitive.MEAN, Lowering({**build.leaves, **means})(mean.args[0])
                )
        return Lowering({**build.leaves, **means})(e)

    model = build.model
    values = [lower(build.stabilise(model.start.get(p, sp.nan))) for p in model.parameters]
    inputs = (g.symbol("mean", Role.NONE), *build.data, *build.constants)
    function = Function("_start", "Starting values; NaN where there is none.", inputs, [values])
    return build.add(function, build.names)


def _conditions(build: Build, name: str, purpose: str, conditions: list[Expr]) -> str:
    lower = Lowering(build.leaves)
    outputs = [[lower(condition) for condition in conditions]]
    return build.add(Function(name, purpose, (*build.data, *build.constants), outputs), build.names)


def _requirements(model: Model) -> dict[str, Expr]:
    """What each row must satisfy, by how it is said in an error."""
    required = {}
    for x in (*model.data, *model.constants):
        lower, upper = model.bounds[x]
        tests = [sp.Gt(x, 0, evaluate=False)] if x.is_positive and lower == 0 else []
        for low, high in (
            (-sp.oo if tests else lower, upper),
            model.support.get(x, (lower, upper)),
        ):
            tests += [sp.Ge(x, low, evaluate=False), sp.Le(x, high, evaluate=False)]
        for test in tests:
            if not (test.rhs.is_infinite or test.has(*model.parameters)):
                required[str(test)] = test
        if x.is_positive:
            required.pop(f"{x} >= 0", None)
        if x.is_integer:
            required[f"{x} is a whole number"] = sp.Eq(x, RoundedDown(x), evaluate=False)
    return required


def _edges(model: Model) -> list[tuple[int, str, str]]:
    """The parameters that are an end of the support, and so are bounded by the data."""
    return [
        (model.parameters.index(end), x.name, side)
        for x, pair in model.support.items()
        for side, end in zip(("lower", "upper"), pair)
        if end in model.parameters
    ]


def _has_corner(loglik: Expr, model: Model) -> bool:
    switches = loglik.atoms(sp.Abs, sp.sign, sp.Max, sp.Min, sp.core.relational.Relational)
    return any(switch.has(*model.parameters) for switch in switches)


def _formulas(build: Build) -> dict[str, Any]:
    model = build.model
    formulas = model._formulas()
    if isinstance(model, Family):
        if model._plot is not None:
            example = Sampler(model, seed=0).draw()
            formulas |= model._plot._formulas(model.data[0], model.parameters, example)
        formulas |= normal_formulas(model)
    found = {}
    for name, f in formulas.items():
        purpose = f"The formulas for {', '.join(f.outputs)}."
        title = build.add_formula(
            name, purpose, [*f.outputs.values()], f.arguments, f.given, f.order
        )
        found[name] = title, len(f.arguments), tuple(f.outputs)
    return found


def module_source(model: Model) -> str:
    """The text of the model's standalone module."""
    if isinstance(model, Family):
        check_family(model)
    build = Build(model, Names(reserved_names()))
    kinds, required = model._kinds(), _requirements(model)
    context: dict[str, Any] = {
        "format": FORMAT,
        "model": model,
        "bounds": [tuple(map(float, model.bounds[p])) for p in model.parameters],
        "kernels": [build.add_kind(kind) for kind in kinds],
        "expected": _expected(build),
        "start": _start(build),
        "required": tuple(required),
        "edges": _edges(model),
        "quick": not any(plainly(kind.loglik).has(sp.Integral, sp.Sum) for kind in kinds),
        "smooth": not any(_has_corner(kind.loglik, model) for kind in kinds),
        "formulas": _formulas(build),
        "functions": build.functions,
    }
    # SymPy would decide a requirement from the very assumptions that it is there to enforce.
    tests = [t.func(t.lhs, build.stabilise(t.rhs), evaluate=False) for t in required.values()]
    _conditions(build, "_valid", "Whether each requirement holds.", tests)
    if not isinstance(model, Family):
        cases = [build.stabilise(kind.when) for kind in kinds]
        _conditions(build, "_cases", "Which rows are of each kind.", cases)
    fixed = [
        outer if end.has(*model.parameters, *model.data) else end
        for x, pair in model._random().items()
        for end, outer in zip(pair, (sp.S.Zero if x.is_nonnegative else -sp.oo, sp.oo))
    ]
    build.add_formula("support", "The ends of the support that do not move.", fixed, ())
    return render_module("family.py.j2" if isinstance(model, Family) else "model.py.j2", context)


def formula_source(formula: Formula) -> str:
    """The text of a module that holds one formula and no likelihood."""
    x, p = sp.symbols("x p", cls=sp.Dummy)
    build = Build(Model("formula", [p], [x], p * x), Names(reserved_names()))
    outputs = list(formula.outputs.values())
    build.add_formula("formula", "The formulas.", outputs, formula.arguments, order=formula.order)
    sizes = {"arguments": len(formula.arguments), "outputs": len(outputs)}
    return render_module("formula.py.j2", {"functions": build.functions, **sizes})
