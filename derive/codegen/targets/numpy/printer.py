"""Python syntax for a reduced function."""

import math
from collections import Counter
from dataclasses import dataclass, field

from derive.codegen import graph as g
from derive.codegen.graph import Node, Role
from derive.codegen.names import Names, code_name, describe
from derive.codegen.passes.outline import Function
from derive.symbolic.special import ENTRIES

WIDTH = 100
INLINE = 44  # a longer expression gets a name, even if it is used once
LOGIC, SUM, PRODUCT, ATOM = range(4)
_CONDITIONS = ("<", "<=", ">", ">=", "==", "!=", "&", "|", "np.logical_not")
_RESULTS = {"only": "branch", "over_rows": "sums", "integrate": "nodes", "summate": "nodes"}


@dataclass
class Stage:
    """The statements that one more order of derivatives adds."""

    lines: list[str] = field(default_factory=list)
    results: list[str] = field(default_factory=list)
    operations: int = 0


@dataclass(frozen=True)
class Printed:
    name: str
    purpose: str
    inputs: list[str]
    stages: list[Stage]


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
    def __init__(self, function: Function, names: Names) -> None:
        self.names = names.copy()
        self.names.taken.update(leaf.data[0] for leaf in function.inputs)
        roots = [node for order in function.outputs for node in order]
        self.uses = Counter([*roots, *(a for node in g.walk(roots) for a in node.args)])
        self.text: dict[Node, tuple[str, int]] = {}
        self.shared: dict[tuple[str, ...], str] = {}
        self.stage = Stage()

    def operand(self, node: Node, binding: int = LOGIC) -> str:
        if node not in self.text:
            self.define(node)
        text, level = self.text[node]
        return text if level >= binding else f"({text})"

    def define(self, node: Node, label: str | None = None) -> None:
        """Print a node: inline if it is short and used once, else as a statement."""
        if not node.args:
            text = literal(node.data) if node.op == "number" else node.data
            self.text[node] = (text[0] if node.op == "symbol" else text), ATOM
            return
        head, parts, tail, level = self.pieces(node)
        glue = "" if node.op == "add" else ","
        text = head + f"{glue} ".join(parts) + tail
        cheap = node.op == "item" and node.data.startswith("[")
        tuple_ = node.op == "call" and node.data == "tuple"
        named = node.op == "call" and node.data in _RESULTS
        nameless = label is None and not named and (self.uses[node] == 1 or cheap)
        if tuple_ or (nameless and len(text) <= INLINE):
            self.text[node] = text, level
            return
        name = self.names.new(label) if label else self.name_for(node)
        if len(f"    {name} = {text}") > WIDTH and not head:
            head, tail = "(", ")"
            glue, parts = "", parts if node.op == "add" else [text]
        self.stage.lines.append(wrapped(f"{name} = {head}", parts, tail, glue=glue))
        self.text[node] = name, ATOM

    def name_for(self, node: Node) -> str:
        if node.op == "call" and node.data in _RESULTS:
            return self.names.new(_RESULTS[node.data])
        if node.op == "call" and node.data in _CONDITIONS:
            return self.names.new("holds", numbered=True)
        wanted = describe(node, "t")
        return self.names.new(wanted, numbered="_" not in wanted or wanted in self.names.taken)

    def pieces(self, node: Node) -> tuple[str, list[str], str, int]:
        if node.op == "item":
            return "", [self.operand(node.args[0], ATOM) + node.data], "", ATOM
        if node.op == "add":
            return "", self.terms(node), "", SUM
        function, args = code_name(node.data), node.args
        self.stage.operations += function not in ("tuple", *_RESULTS)
        if function == "*":
            a, b = sorted(args, key=self.is_lone_inverse)
            if self.is_lone_inverse(b):
                text = f"{self.operand(a, PRODUCT)} / {self.operand(b.args[0], ATOM)}"
            else:
                a, b = sorted(args, key=lambda factor: factor.data != "*")
                text = f"{self.operand(a, PRODUCT)} * {self.operand(b, ATOM)}"
            return "", [text], "", PRODUCT
        if function == "inv":
            return "", [f"1.0 / {self.operand(args[0], ATOM)}"], "", PRODUCT
        if function in _CONDITIONS[:-1]:
            if args[0].op == "number":
                function, args = function.translate(str.maketrans("<>", "><")), args[::-1]
            return "", [f" {function} ".join(self.operand(a, SUM) for a in args)], "", LOGIC
        parts = [self.operand(argument) for argument in args]
        if not isinstance(node.data, str) and ENTRIES[node.data].item is not None:
            return "", [f"{self.results(function, parts)}[{ENTRIES[node.data].item}]"], "", ATOM
        return f"{function.removeprefix('tuple')}(", parts, ")", ATOM

    def results(self, function: str, parts: list[str]) -> str:
        """One call of a helper that has several results."""
        if (function, *parts) not in self.shared:
            name = self.shared[function, *parts] = self.names.new(function.split("_")[-1], True)
            self.stage.lines.append(wrapped(f"{name} = {function}(", parts, ")"))
        return self.shared[function, *parts]

    def is_lone_inverse(self, node: Node) -> bool:
        return node.op == "call" and node.data == "inv" and self.uses[node] == 1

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


def print_function(function: Function, names: Names) -> Printed:
    printer, stages = _Printer(function, names), []
    for order, outputs in enumerate(function.outputs):
        stage = printer.stage = Stage()
        for index, node in enumerate(outputs):
            if function.labels and node not in printer.text:
                printer.define(node, function.labels[order][index])
            stage.results.append(printer.operand(node))
        stages.append(stage)
    return Printed(function.name, function.purpose, [x.data[0] for x in function.inputs], stages)
