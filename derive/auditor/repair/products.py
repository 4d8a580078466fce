"""Naming a missing factor or term from its values: a small fraction times a few known things."""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from derive.auditor.repair.floats import Array

Positions = NDArray[np.intp]
POWERS = (1, -1, 2, -2, 3, -3, 4, -4)
# These bound the work, which grows as the square of the bases times the powers.
MOST_BASES = 110
MOST_TOTAL_POWER = 5  # of two factors
MOST_MATCHES = 12  # for one wanted value
MOST_RANKED = 2000  # matching products that are put in order of length
MOST_TRIED = 20  # of the shortest
# A coefficient beyond these is more likely a coincidence than a misprint.
LARGEST_NUMERATOR = 999
LARGEST_DENOMINATOR = 16
SAME_DECIMALS = 9  # values are matched to these at one point, as floating point allows
SAME = 10.0**-SAME_DECIMALS
FITS = 1e-7  # then at every point, with room for the error of four factors


class NamedProduct(NamedTuple):
    """A product as LaTeX. `above` and `below` the line are empty where they are 1."""

    negative: bool
    above: str
    below: str

    @property
    def unsigned(self) -> str:
        above = self.above or "1"
        return rf"\frac{{{above}}}{{{self.below}}}" if self.below else above


def matches(keys: Array, wanted: Array) -> tuple[Positions, Positions]:
    """Index pairs (i, j) with the sorted keys[j] the same as wanted[i]."""
    first = np.searchsorted(keys, wanted - SAME)
    counts = np.clip(np.searchsorted(keys, wanted + SAME, "right") - first, 0, MOST_MATCHES)
    i = np.repeat(np.arange(len(wanted)), counts)
    return i, first[i] + np.arange(len(i)) - np.repeat(np.cumsum(counts) - counts, counts)


class ProductNamer:
    """Products of up to four powers, matched in logs by meeting in the middle.

    `values` has a row for each of `texts`, and a column for each point. A factor is an index into
    `base` and `power`, and factor 0 is the number 1.
    """

    def __init__(self, texts: Sequence[str], values: Array) -> None:
        self.texts = texts
        self.values = values
        logs = np.log(abs(values))
        varying = np.flatnonzero(np.isfinite(logs).all(1) & (np.ptp(logs, axis=1) > SAME))
        _, distinct = np.unique(logs[varying].round(SAME_DECIMALS), axis=0, return_index=True)
        usable = varying[np.sort(distinct)][:MOST_BASES]
        self.base = np.append(-1, np.tile(usable, len(POWERS)))
        self.power = np.append(0, np.repeat(POWERS, len(usable)))
        single = np.vstack([0 * logs[:1], (self.power[:, None] * logs[self.base])[1:]])
        single = single[:, 1:] - single[:, :1]  # the coefficient drops out
        pairs = np.array(np.triu_indices(len(single)))
        simple = abs(self.power[pairs]).sum(0) <= MOST_TOTAL_POWER
        different = (self.base[pairs[0]] != self.base[pairs[1]]) | (pairs[1] == 0)
        pairs = pairs[:, simple & different]
        signature = single[pairs].sum(0)
        order = np.argsort(signature[:, 0], kind="stable")
        self.pairs = pairs[:, order]
        self.signature = signature[order]
        self.short = np.flatnonzero(self.pairs[0] == 0)

    def name(self, wanted: Array, thorough: bool) -> NamedProduct | None:
        """The simplest product with these values: of three powers or, if `thorough`, of four."""
        logs = np.log(abs(wanted))
        if not np.isfinite(logs).all():
            return None
        target = logs[1:] - logs[0]
        among = np.arange(len(self.signature))[::-1] if thorough else self.short
        i, j = matches(self.signature[:, 0], target[0] - self.signature[among, 0])
        close = abs(self.signature[among[i]] + self.signature[j] - target).max(1, initial=0) < FITS
        found = np.vstack([self.pairs[:, among[i][close]], self.pairs[:, j[close]]]).T
        lengths = [self._length(factors) for factors in found[:MOST_RANKED]]
        for factors in found[np.argsort(lengths, kind="stable")[:MOST_TRIED]]:
            if named := self._with_coefficient(factors, wanted):
                return named
        return None

    def _length(self, factors: Positions) -> int:
        """Roughly, in characters."""
        return sum(len(self.texts[self.base[k]]) + len("^2") for k in factors if k)

    def _with_coefficient(self, factors: Positions, wanted: Array) -> NamedProduct | None:
        """The product, if a small fraction times it has the wanted values."""
        ordered = sorted(factors, key=self.base.__getitem__)
        parts = [(self.base[k], int(self.power[k])) for k in ordered if k]
        powers = [self.values[base] ** power for base, power in parts]
        ratio = wanted / np.prod(powers, axis=0)
        fraction = Fraction(float(ratio[0])).limit_denominator(LARGEST_DENOMINATOR)
        if not 0 < abs(fraction.numerator) <= LARGEST_NUMERATOR:
            return None
        if not np.allclose(ratio, float(fraction), rtol=FITS, atol=0):
            return None
        above = [_raised(self.texts[base], power) for base, power in parts if power > 0]
        below = [_raised(self.texts[base], -power) for base, power in parts if power < 0]
        return NamedProduct(
            fraction < 0,
            _written(abs(fraction.numerator), above),
            _written(fraction.denominator, below),
        )


def _written(coefficient: int, factors: list[str]) -> str:
    return " ".join(factors if coefficient == 1 else [str(coefficient), *factors])


def _raised(text: str, power: int) -> str:
    if power == 1:
        return text
    if "^" in text and text[-1] not in ")]":
        return f"({text})^{power}"
    return f"{text}^{power}"
