"""What the lexer is told about names, and what it hands to the grammar."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple


class TokenKind(Enum):
    """The terminals of latex.lark, by name."""

    NUMBER = auto()
    SYMBOL = auto()
    FUNCTION = auto()
    PARTIAL = auto()  # the d or the partial sign of a derivative
    OVERROWS = auto()  # a summation sign without both limits
    SIGN = auto()
    TIMES = auto()
    SLASH = auto()
    EQUALS = auto()
    BANG = auto()
    COMMA = auto()
    POWER = auto()
    OPEN = auto()
    CLOSE = auto()
    GROUP = auto()  # the start of a command's argument, braced or not
    ENDGROUP = auto()
    FRAC = auto()
    BINOM = auto()
    SQRT = auto()
    ROOT = auto()  # a root with a degree
    SUM = auto()
    INTEGRAL = auto()
    DIFFERENTIAL = auto()  # the dx that ends an integral
    MATRIX = auto()
    ENDMATRIX = auto()
    ROW = auto()
    CELL = auto()


class Token(NamedTuple):
    kind: TokenKind
    value: str  # its text; a name's canonical spelling; a sum's or an integral's variable
    start: int
    end: int


@dataclass(frozen=True)
class Vocabulary:
    """The declared names in their one canonical spelling, each a SYMBOL or a FUNCTION."""

    kinds: Mapping[str, TokenKind]
    ignored: Sequence[Sequence[str]] = ()  # runs of marks that are decoration
    rows: frozenset[str] = field(default_factory=frozenset)  # symbols that may carry a row index
