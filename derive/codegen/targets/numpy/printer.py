"""Python syntax for a reduced function."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from derive.codegen import graph as g
from derive.codegen.graph import Node, Op, Primitive, Role
from derive.codegen.names import Names, code_name, describe
from derive.codegen.records import Function
from derive.symbolic.special import ENTRIES

WIDTH = 100
INLINE = 44  # a longer expression gets a name, even if it is used once
LOGIC, SUM, PRODUCT, ATOM = range(4)  # how tightly an expression binds
_INFIX = (
    Primitive.LESS,
    Primitive.AT_MOST,
    Primitive.GREATER,
    Primitive.AT_LEAST,
    Primitive.EQUAL,
    Primitive.UNEQUAL,
    Primitive.AND,
    Primitive.OR,
)
_CONDITIONS = (*_INFIX, Primitive.NOT)
_MIRRORED = str.maketrans("<>", "><")
# What the result of each call that runs another function is named.
_RESULTS = {
    Primitive.ONLY: "branch",
    Primitive.OVER_ROWS: "sums",
    Primitive.INTEGRATE: "nodes",
    Primitive.SUMMATE: "nodes",
}
# The types of the inputs that are not numbers.
_CALLABLES: dict[str, str] = {
    Primitive.MEAN: "Average",
    Primitive.CENTRE: "Centre",
    Primitive.OVER_ROWS: "Kernel",
}


@dataclass
class Stage:
    """The statements that one more order of derivatives adds."""

    orders: list[int] = field(default_factory=list)  # that one, and any after it that add nothing
    lines: list[str] = field(default_factory=list)
    results: list[str] = field(default_factory=list)
    operations: int = 0


@dataclass(frozen=True)
class Printed:
    name: str
    purpose: str
    inputs: list[str]
    stages: list[Stage]
    typed_inputs: list[str]
    returns: str  # the name of its result's type


def literal(value: float) -> str:
    if math.isfinite(value):
        return repr(float(value))
    return "np.nan" if math.isnan(value) else "np.inf" if value > 0 else "-np.inf"


def wrapped(head: str, parts: list[str], tail: str, indent: int = 4, glue: str = ",") -> str:
    """`head parts tail` on one line, or else with the parts filling lines between the two."""
    margin = " " * indent
    line = f"{margin}{head}{f'{glue} '.join(parts)}{tail}"
    if len(line) <= WIDTH:
        return line
    rows = [""]
    for part in parts:
        if rows[-1] and indent + 4 + len(rows[-1]) + len(part) + 2 > WIDTH:
            rows.append("")
        rows[-1] += f" {part}{glue}"
    body = "".join(f"{margin}   {row}\n" for row in rows)
    return f"{margin}{head}\n{body}{margin}{tail}"


class _Printer:
    def __init__(
        self, function: Function, names: Names, words: Mapping[str, str], inputs: Mapping[str, str]
    ) -> None:
        self.names, self.words, self.inputs = names.copy(), words, inputs
        self.names.taken.update(leaf.data[0] for leaf in function.inputs)
        roots = [node for order in function.outputs for node in order]
        self.uses = g.count_uses(roots)
        self.text: dict[Node, tuple[str, int]] = {}
        self.shared: dict[tuple[str, ...], str] = {}
        self.stage = Stage()

    def operand(self, node: Node, binding: int = LOGIC) -> str:
        if node not in self.text:
            self.define(node)
        text, level = self.text[node]
        return text if level >= binding else f"({text})"

    def leaf(self, node: Node) -> str:
        if node.op is Op.NUMBER:
            return literal(node.data)
        if node.op is Op.SYMBOL:
            return self.inputs.get(node.data[0], node.data[0])
        return self.words.get(node.data, node.data)

    def define(self, node: Node, label: str | None = None) -> None:
        """Print a node: inline if it is short and used once, else as a statement."""
        if not node.args:
            self.text[node] = self.leaf(node), ATOM
            return
        head, parts, tail, level = self.pieces(node)
        glue = "" if node.op is Op.ADD else ","
        text = head + f"{glue} ".join(parts) + tail
        cheap = node.op is Op.ITEM and node.data.startswith("[")
        pair = g.is_tuple(node) and len(node.args) == 2
        named = node.op is Op.CALL and node.data in _RESULTS
        nameless = label is None and not named and (self.uses[node] == 1 or cheap)
        if pair or (nameless and len(text) <= INLINE):
            self.text[node] = text, level
            return
        name = self.names.new(label) if label else self.name_for(node)
        if len(f"    {name} = {text}") > WIDTH and not head:
            head, tail = "(", ")"
            glue, parts = "", parts if node.op is Op.ADD else [text]
        self.stage.lines.append(wrapped(f"{name} = {head}", parts, tail, glue=glue))
        self.text[node] = name, ATOM

    def name_for(self, node: Node) -> str:
        if node.op is Op.CALL and node.data in _RESULTS:
            return self.names.new(_RESULTS[node.data])
        if node.op is Op.CALL and node.data in _CONDITIONS:
            return self.names.new("holds", numbered=True)
        wanted = describe(node, "t")
        return self.names.new(wanted, numbered="_" not in wanted or wanted in self.names.taken)

    def pieces(self, node: Node) -> tuple[str, list[str], str, int]:
        """A node as (head, parts between which a line may break, tail, binding)."""
        if node.op is Op.ITEM:
            return "", [self.operand(node.args[0], ATOM) + node.data], "", ATOM
        if node.op is Op.ADD:
            return "", self.terms(node), "", SUM
        function, args = node.data, node.args
        self.stage.operations += function not in (Primitive.TUPLE, *_RESULTS)
        if function is Primitive.TIMES:
            a, b = sorted(args, key=self.is_lone_inverse)
            if self.is_lone_inverse(b):
                text = f"{self.operand(a, PRODUCT)} / {self.operand(b.args[0], ATOM)}"
            else:
                a, b = sorted(args, key=lambda factor: factor.data is not Primitive.TIMES)
                text = f"{self.operand(a, PRODUCT)} * {self.operand(b, ATOM)}"
            return "", [text], "", PRODUCT
        if function is Primitive.INVERSE:
            return "", [f"1.0 / {self.operand(args[0], ATOM)}"], "", PRODUCT
        if function in _INFIX:
            sign = function.value
            if args[0].op is Op.NUMBER:
                sign, args = sign.translate(_MIRRORED), args[::-1]
            return "", [f" {sign} ".join(self.operand(a, SUM) for a in args)], "", LOGIC
        parts = [self.operand(argument) for argument in args]
        if function is Primitive.TUPLE:
            return "(", parts, ")", ATOM
        name = code_name(function)
        if function in ENTRIES and ENTRIES[function].item is not None:
            return "", [f"{self.results(name, parts)}[{ENTRIES[function].item}]"], "", ATOM
        return f"{self.words.get(name, name)}(", parts, ")", ATOM

    def results(self, function: str, parts: list[str]) -> str:
        """One call of a helper that has several results."""
        if (function, *parts) not in self.shared:
            name = self.shared[function, *parts] = self.names.new(function.split("_")[-1], True)
            self.stage.lines.append(wrapped(f"{name} = {function}(", parts, ")"))
        return self.shared[function, *parts]

    def is_lone_inverse(self, node: Node) -> bool:
        return node.op is Op.CALL and node.data is Primitive.INVERSE and self.uses[node] == 1

    def terms(self, node: Node) -> list[str]:
        """Terms that are the same on every row come first, so they add up before meeting one."""
        terms = g.terms_of(node)
        terms.sort(key=lambda t: (len(terms) > 2 and t[1].has(Role.DATA | Role.BOUND), t[0] < 0))
        parts: list[str] = []
        for scale, term in terms:
            if term is g.ONE:
                text = literal(abs(scale))
            elif abs(scale) == 1:
                text = self.operand(term, PRODUCT)
            else:
                text = f"{literal(abs(scale))} * {self.operand(term, PRODUCT)}"
                self.stage.operations += 1
            sign = "-" if scale < 0 else "+"
            parts.append(f"{sign} {text}" if parts else f"{sign.strip('+')}{text}")
        self.stage.operations += len(parts) - 1 + parts[0].startswith("-")
        return parts


def _returns(function: Function) -> str:
    calls = [
        node.data if node.op is Op.CALL else None for order in function.outputs for node in order
    ]
    if Primitive.TUPLE in calls:
        return "Terms"
    return "Conditions" if all(call in _CONDITIONS for call in calls) else "Outputs"


def print_function(
    function: Function,
    names: Names,
    words: Mapping[str, str],
    inputs: Mapping[str, str] | None = None,
) -> Printed:
    """A function's statements. `words` respells what it calls, and `inputs` what it is given."""
    printer, stages = _Printer(function, names, words, inputs or {}), list[Stage]()
    for order, outputs in enumerate(function.outputs):
        if stages and not outputs:
            stages[-1].orders.append(order)
            continue
        stage = printer.stage = Stage([order])
        for index, node in enumerate(outputs):
            if function.labels and node not in printer.text:
                printer.define(node, function.labels[order][index])
            stage.results.append(printer.operand(node))
        stages.append(stage)
    given = [printer.leaf(leaf) for leaf in function.inputs]
    types = [_CALLABLES.get(leaf.data[0], "Real") for leaf in function.inputs]
    typed = [f"{name}: {type_}" for name, type_ in zip(given, types)]
    return Printed(function.name, function.purpose, given, stages, typed, _returns(function))
