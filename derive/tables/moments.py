"""The moments that a summary file gives."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

Powers = tuple[tuple[str, int], ...]


@dataclass(frozen=True)
class SampleMoments:
    """Averages of products of powers, about an origin."""

    origin: Mapping[str, float]
    values: Mapping[Powers, float]

    def about(self, origin: Mapping[str, float], **powers: int) -> float:
        """One moment about another origin, by the binomial theorem. KeyError if it is not known."""
        total = 0.0
        for lower in np.ndindex(*(power + 1 for power in powers.values())):
            key = tuple(sorted((name, k) for name, k in zip(powers, lower) if k))
            term = self.values[key] if key else 1.0
            for (name, power), k in zip(powers.items(), lower):
                term *= math.comb(power, k) * (self.origin.get(name, 0) - origin[name]) ** (
                    power - k
                )
            total += term
        return total
