"""The two ways in which a job ends without an answer."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches


class InputError(ValueError):
    """A model, file or option cannot be used. The command exits with status 2."""


class GenerationError(InputError):
    """derive could not write code that agrees with the model. The fault is derive's own."""


class NoEstimateError(RuntimeError):
    """The input was valid, and there is no estimate. The command exits with status 1.

    `flags["no_maximum"]` is true if the likelihood was seen to have none, and false if the search
    only failed to find one.
    """

    def __init__(
        self,
        message: str,
        flags: Mapping[str, bool] | None = None,
        trace: Iterable[dict[str, float]] = (),
    ) -> None:
        super().__init__(message)
        self.trace = list(trace)
        self.flags = {
            "converged": False,
            "not_negative_definite": False,
            "at_bound": False,
            "several_maxima": False,
            "no_maximum": False,
            **(flags or {}),
        }


def unknown(what: str, name: str, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among `choices`, with the nearest one."""
    known = list(choices)
    by_case = {choice.lower(): choice for choice in known}
    near = get_close_matches(name.lower(), by_case, n=1)
    hint = f" Did you mean {by_case[near[0]]!r}?" if near else ""
    listed = ", ".join(known[:30]) + (", ..." if len(known) > 30 else "")
    return InputError(f"unknown {what} {name!r}.{hint} Known: {listed or 'none'}.")
