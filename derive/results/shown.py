"""What every result offers: strict JSON, text, a notebook view and a pickle."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import numpy as np

from derive.results.blocks import Block, as_html, as_text
from derive.stored import Stored

Json = dict[str, Any]


def plain(value: object) -> Any:
    """Strict JSON's values: null stands for anything that is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Shown(Stored, ABC):
    @abstractmethod
    def to_dict(self) -> Json:
        """What the command prints as JSON."""

    @abstractmethod
    def _blocks(self) -> Iterable[Block]: ...

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())
