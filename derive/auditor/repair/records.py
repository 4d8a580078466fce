"""What the search for repairs gives back."""

from dataclasses import dataclass
from enum import StrEnum

from derive.auditor.judge.formulas import Judgement


class EditKind(StrEnum):
    """The slip that an edit undoes. Each is equal to its name as text, and prints as that."""

    SIGN = "sign"
    EXPONENT = "exponent"
    COEFFICIENT = "coefficient"
    SYMBOL = "symbol"
    MISSING_FACTOR = "missing factor"
    EXTRA_FACTOR = "extra factor"
    MISSING_TERM = "missing term"
    EXTRA_TERM = "extra term"
    BRACKET = "bracket"
    FRACTION_UPSIDE_DOWN = "fraction upside down"

    def __repr__(self) -> str:
        return repr(self.value)

    @property
    def is_omission(self) -> bool:
        return self in (EditKind.MISSING_FACTOR, EditKind.MISSING_TERM)


@dataclass(frozen=True)
class Repair:
    """A whole corrected text, and the judgement on the claim once it is corrected."""

    latex: str
    kinds: tuple[EditKind, ...]  # one for each edit
    judgement: Judgement


@dataclass(frozen=True)
class Mend:
    """A repair inside a definition, and the claims that it mends. Its fields are JSON keys."""

    name: str
    latex: str
    repair: str
    edits: list[EditKind]
    mends: list[str]

    def __post_init__(self) -> None:
        """Pickles hold the kinds of edit as text."""
        object.__setattr__(self, "edits", [EditKind(kind) for kind in self.edits])

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()
