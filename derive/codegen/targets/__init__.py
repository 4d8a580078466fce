"""The languages that a module is written in, one a folder."""

from typing import Protocol

from derive.codegen.records import BareModule, FormulaModule, Module


class Target(Protocol):
    """Writes the driver's records as source. Each result is one file that stands alone."""

    def reserved_names(self) -> frozenset[str]:
        """The names that a model's symbols must not take."""

    def module(self, contents: Module) -> str: ...

    def formula(self, contents: FormulaModule) -> str: ...

    def bare(self, contents: BareModule) -> str: ...
