"""From a model to the functions of its module: stabilise, differentiate, split, reduce, print."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from derive.codegen import graph as g
from derive.codegen.graph import Node, Orders, Primitive, Role
from derive.codegen.names import Names, describe
from derive.codegen.passes.differentiate import differentiate
from derive.codegen.passes.lower import Lowering
from derive.codegen.passes.outline import Function, outline
from derive.codegen.passes.reduce import reduce
from derive.codegen.passes.split import degree, hoist, split
from derive.codegen.passes.stabilise import Stabiliser
from derive.codegen.targets.numpy.printer import Printed, print_function
from derive.symbolic.model import Expr, Kind, Model


@dataclass(frozen=True)
class Kernel:
    """The names of the functions that serve one kind of row."""

    name: str
    columns: str
    rows: str
    summarise: str | None = None
    total: str | None = None
    statistics: int = 0
    degree: float = float("inf")  # of the statistics, as polynomials in the data


@dataclass
class Build:
    """A module under construction."""

    model: Model
    names: Names
    functions: list[Printed] = field(default_factory=list)

    def __post_init__(self) -> None:
        model, self.titles = self.model, Names(())
        self.theta = [self.names.leaf(p.name, Role.PARAMETER) for p in model.parameters]
        self.constants = [self.names.leaf(c.name, Role.CONSTANT) for c in model.constants]
        self.data = [self.names.leaf(x.name, Role.DATA) for x in model.data]
        symbols = *model.parameters, *model.constants, *model.data
        self.leaves = dict(zip(symbols, (*self.theta, *self.constants, *self.data)))
        self.stabilise = Stabiliser(model.parameters, {**model.bounds, **model.support})

    def add_kind(self, kind: Kind) -> Kernel:
        names = self.names.copy()
        own = {x: self.leaves.get(x) or names.leaf(x.name, Role.DATA) for x in kind.data}
        stable = self.stabilise.limits.allowing_infinite(
            self.stabilise(kind.loglik), self.model._limits()
        )
        value = Lowering({**self.leaves, **own})(stable)
        outputs = differentiate([value], self.theta)
        theta = [leaf.data[0] for leaf in self.theta]
        pairs = [f"d2_{p}_{q}" for i, p in enumerate(theta) for q in theta[i:]]
        labels = [["total"], [f"d_{p}" for p in theta], pairs]
        return self.add_kernel(kind.name, list(own.values()), outputs, names, labels)

    def add_kernel(
        self,
        name: str,
        data: Sequence[Node],
        outputs: Orders,
        names: Names,
        labels: Sequence[Sequence[str]] = (),
    ) -> Kernel:
        """Functions for `outputs` row by row and, where it saves work, for their totals."""
        raw, known = (*data, *self.constants), (*self.theta, *self.constants)
        what = f"{name} rows".replace("row rows", "rows")
        row_names, total_names = names.copy(), names.copy()
        by_row, columns = hoist(outputs, row_names)
        prepared = Function(f"_{name}_columns", f"What {what} need of the data.", raw, [[]])
        rows = Function(f"_{name}_each", f"Each of the {what}.", (*known, *columns), by_row, labels)
        kernel = Kernel(
            name,
            self.add(self._defining(prepared, columns), names),
            self.add(rows, row_names),
        )
        totals = split(outputs, total_names)
        if totals is None:
            return kernel
        centres = {
            leaf: g.call(Primitive.CENTRE, g.text(str(k)), value)
            for k, (leaf, value) in enumerate(totals.centres.items())
        }
        kept = {**totals.statistics, **totals.columns}
        kept = {leaf: g.substitute(value, centres) for leaf, value in kept.items()}
        summary = Function(
            f"_{name}_summarise",
            f"What is summed once over {what}, then the columns that are kept.",
            (g.symbol("centre", Role.NONE), *raw),
            [[*centres.values(), *kept.values()]],
        )
        inputs = (g.symbol("over_rows", Role.NONE), *known, *centres, *totals.statistics)
        total = Function(
            f"_{name}_total", f"The total over {what}.", inputs, totals.outputs, labels
        )
        degrees = [degree(value) for value in totals.statistics.values()]
        return replace(
            kernel,
            summarise=self.add(summary, names),
            total=self.add(total, total_names, list(totals.columns)),
            statistics=len(totals.statistics),
            degree=kernel.degree if totals.columns else max(degrees, default=0),
        )

    @staticmethod
    def _defining(function: Function, values: Mapping[Node, Node]) -> Function:
        labels = [describe(leaf) for leaf in values]
        return replace(function, outputs=[list(values.values())], labels=[labels])

    def add(self, function: Function, names: Names, columns: Sequence[Node] = ()) -> str:
        names = names.copy()
        for part in outline(function, names, self.titles, columns):
            self.functions.append(
                print_function(replace(part, outputs=reduce(part.outputs)), names)
            )
        return function.name

    def add_formula(
        self,
        name: str,
        purpose: str,
        values: Sequence[Expr],
        arguments: Sequence[Expr],
        given: Sequence[Expr] = (),
        order: int = 0,
    ) -> str:
        """A function of the arguments, the constants and `given`, with derivatives up to
        `order`."""
        names, leaves = self.names.copy(), dict(self.leaves)
        for symbols, role in ((arguments, Role.PARAMETER), (given, Role.DATA)):
            leaves.update({s: names.leaf(s.name, role) for s in symbols if s not in leaves})
        stabilise, lower = Stabiliser(arguments, self.model.bounds), Lowering(leaves)
        moving = [leaves[symbol] for symbol in arguments]
        outputs = differentiate([lower(stabilise(value)) for value in values], moving, order)
        inputs = (*moving, *(leaves[symbol] for symbol in given), *self.constants)
        return self.add(Function(f"_{name}", purpose, inputs, outputs), names)
