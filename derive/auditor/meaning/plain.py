"""The plain notation of a claims file, such as "score(mu) / size". It is parsed, never run."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from fractions import Fraction
from typing import Any

import sympy as sp

from derive.auditor.latex.marks import Unreadable
from derive.errors import InputError, unknown
from derive.symbolic.model import Expr
from derive.symbolic.special import NormalCDF, NormalQuantile, NormalRectangle, normal_density

LARGEST_EXPONENT = 1000
LONGEST = 2000
CONSTANTS = {"pi": sp.pi, "inf": sp.oo, "oo": sp.oo, "EulerGamma": sp.EulerGamma, "E": sp.E}


def power(base: Expr, exponent: Expr) -> Expr:
    """base ** exponent, refusing what SymPy would try to write out in full."""
    factors = () if base.is_Matrix else sp.Mul.make_args(base)
    inner = [abs(f.exp) for f in factors if f.is_Pow and f.exp.is_Number]
    numbers = [n for f in factors if f.is_number for n in f.atoms(sp.Rational)]
    bits = max((max(abs(n.p), n.q).bit_length() for n in numbers), default=1)
    size = max(abs(exponent.as_coeff_Add()[0]), abs(exponent.as_coeff_Mul()[0]))
    if not size.is_finite or max(size * max(inner, default=1), size * bits / 20) > LARGEST_EXPONENT:
        raise Unreadable(f"an exponent is beyond the limit of {LARGEST_EXPONENT}")
    return base**exponent


def refusing_large_numbers(function: Any) -> Callable[..., Expr]:
    """The function, refusing the large whole numbers at which SymPy would expand it."""

    def guarded(*arguments: Expr) -> Expr:
        if any(a.is_Rational and abs(a) > 300 for a in arguments):
            raise Unreadable(f"{function.__name__} of a number beyond the limit of 300")
        return function(*arguments)

    return guarded


class RectangleMoment(sp.Function):
    """RectangleMoment(a, b, c, d, rho, j, k): the integral of x^j y^k against the standard
    bivariate normal. Once j and k are numbers, it is derived from the generating function."""

    nargs = 7

    @classmethod
    def eval(cls, a: Expr, b: Expr, c: Expr, d: Expr, rho: Expr, j: Expr, k: Expr) -> Expr:
        if not (j.is_number and k.is_number):
            return None
        if not (j.is_Integer and k.is_Integer and min(j, k) >= 0 and j + k <= 6):
            raise Unreadable("a rectangle's moment needs whole powers that total at most 6")
        s, t = sp.symbols("s t", real=True, cls=sp.Dummy)
        u, v = s + rho * t, t + rho * s
        generating = sp.exp((s * u + t * v) / 2) * NormalRectangle(a - u, b - u, c - v, d - v, rho)
        for variable in [s] * j + [t] * k:
            generating = generating.diff(variable)
        return generating.xreplace({s: 0, t: 0})


def derivative(e: Expr, *variables: Expr) -> Expr:
    """The derivative; a variable may be a power of a symbol, such as a variance sigma**2."""
    for variable in variables:
        if variable.is_Integer:
            continue
        if len(variable.free_symbols) != 1:
            raise Unreadable(f"cannot differentiate with respect to {variable}")
        (symbol,) = variable.free_symbols
        e = e.diff(symbol) / variable.diff(symbol)
    return e.replace(sp.DiracDelta, lambda *_: sp.S.Zero)


def _diff(e: Expr, *variables: Expr) -> Expr:
    """diff(e, x, y), or diff(e, x, 2, y, 0) with a count after each variable."""
    counts = [v if v.is_Integer else 1 for v in (*variables[1:], sp.S.One)]
    if max(counts) > 8:
        raise Unreadable("a derivative's order is beyond the limit of 8")
    return derivative(e, *(v for v, n in zip(variables, counts) for _ in range(n)))


_PLAIN = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh erf erfc Abs"
_GROWING = "gamma loggamma digamma trigamma polygamma lowergamma uppergamma beta binomial factorial"
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sp, name) for name in _PLAIN.split()},
    **{name: refusing_large_numbers(getattr(sp, name)) for name in [*_GROWING.split(), "besseli"]},
    "Phi": NormalCDF,
    "phi": normal_density,
    "NormalCDF": NormalCDF,
    "NormalQuantile": NormalQuantile,
    "NormalRectangle": NormalRectangle,
    "RectangleMoment": RectangleMoment,
    "diff": _diff,
    "jacobian": lambda values, variables: sp.ImmutableMatrix(
        [[derivative(e, v) for v in variables] for e in values]
    ),
}
_OPERATORS: dict[Any, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: power,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}


class PlainExpression:
    """One expression. `aliases` are names that Python's syntax cannot spell, such as lambda."""

    def __init__(self, text: Any, aliases: Collection[str] = ()) -> None:
        if (
            isinstance(text, bool)
            or not isinstance(text, str | int | float)
            or len(str(text)) > LONGEST
        ):
            raise InputError(f"expected a short expression in quotes, not {str(text)[:60]}")
        self.text = source = " ".join(str(text).split())
        self.aliases = {
            f"alias_{k}_": name for k, name in enumerate(sorted(aliases, key=len, reverse=True))
        }
        for alias, name in self.aliases.items():
            source = re.sub(rf"(?<!\w){re.escape(name)}(?!\w)", alias, source)
        try:
            self.tree = ast.parse(source.replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"cannot read {self.text!r}") from None
        allowed = (
            ast.Name,
            ast.Load,
            ast.Call,
            ast.List,
            ast.BinOp,
            ast.UnaryOp,
            ast.Constant,
            *_OPERATORS,
        )
        for part in ast.walk(self.tree):
            odd_call = isinstance(part, ast.Call) and not isinstance(part.func, ast.Name)
            odd_value = isinstance(part, ast.Constant) and (
                type(part.value) not in (int, float) or abs(part.value) > 1e100  # type: ignore[arg-type]
            )
            if odd_call or odd_value or not isinstance(part, allowed):
                raise InputError(
                    f"{self.text!r} may hold only numbers, names, + - * / ** and functions"
                )

    @property
    def names(self) -> list[str]:
        return [
            self.aliases.get(n.id, n.id) for n in ast.walk(self.tree) if isinstance(n, ast.Name)
        ]

    def check(self, known: Collection[str]) -> None:
        for name in self.names:
            if name not in known and name not in FUNCTIONS and name not in CONSTANTS:
                raise InputError(f"in {self.text!r}: {unknown('name', name, known)}")

    def value(self, values: Mapping[str, Any], functions: Mapping[str, Any] | None = None) -> Expr:
        callables = {**FUNCTIONS, **(functions or {})}

        def of(node: Any) -> Any:
            if isinstance(node, ast.Constant):
                return sp.Rational(*Fraction(str(node.value)).as_integer_ratio())
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](of(node.left), of(node.right))
            if isinstance(node, ast.UnaryOp):
                return _OPERATORS[type(node.op)](of(node.operand))
            if isinstance(node, ast.List):
                rows = [
                    list(map(of, e.elts)) if isinstance(e, ast.List) else of(e) for e in node.elts
                ]
                return sp.ImmutableMatrix(rows)
            if isinstance(node, ast.Call):
                if node.func.id not in callables:  # type: ignore[attr-defined]
                    raise InputError(
                        f"in {self.text!r}: {ast.unparse(node.func)} is not a function"
                    )
                return callables[node.func.id](*map(of, node.args))  # type: ignore[attr-defined]
            name = self.aliases.get(node.id, node.id)
            if name in values or name in CONSTANTS:
                return values[name] if name in values else CONSTANTS[name]
            return callables[name]()

        try:
            return of(self.tree)
        except InputError:
            raise
        except (TypeError, ValueError, AttributeError, KeyError, RecursionError) as error:
            raise InputError(f"cannot work out {self.text!r}: {error}") from None
