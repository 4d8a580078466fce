"""Naming a missing factor or term from its values: a small fraction times a few known things."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from derive.auditor.repair.screen import Array

POWERS = (1, -1, 2, -2, 3, -3, 4, -4)


def matches(keys: Array, wanted: Array, tolerance: Array) -> tuple[Array, Array]:
    """Index pairs (i, j) with sorted keys[j] near wanted[i]; at most twelve for each i."""
    first = np.searchsorted(keys, wanted - tolerance)
    counts = np.clip(np.searchsorted(keys, wanted + tolerance, "right") - first, 0, 12)
    i = np.repeat(np.arange(len(wanted)), counts)
    return i, first[i] + np.arange(len(i)) - np.repeat(np.cumsum(counts) - counts, counts)


class ProductNamer:
    """Products of up to four powers, matched in logs by meeting in the middle."""

    def __init__(self, texts: Sequence[str], values: Array) -> None:
        logs = np.log(abs(values))
        usable = np.flatnonzero(np.isfinite(logs).all(1) & (np.ptp(logs, axis=1) > 1e-9))
        usable = usable[np.sort(np.unique(logs[usable].round(9), axis=0, return_index=True)[1])][
            :110
        ]
        self.texts, self.values = texts, values
        self.base = np.append(-1, np.tile(usable, len(POWERS)))
        self.power = np.append(0, np.repeat(POWERS, len(usable)))
        single = np.vstack([0 * logs[:1], (self.power[:, None] * logs[self.base])[1:]])
        single = single[:, 1:] - single[:, :1]  # the coefficient drops out
        pairs = np.array(np.triu_indices(len(single)))
        simple = abs(self.power[pairs]).sum(0) <= 5
        self.pairs = pairs[
            :, simple & ((self.base[pairs[0]] != self.base[pairs[1]]) | (pairs[1] == 0))
        ]
        self.signature = single[self.pairs].sum(0)
        order = np.argsort(self.signature[:, 0], kind="stable")
        self.pairs, self.signature = self.pairs[:, order], self.signature[order]
        self.short = np.flatnonzero(self.pairs[0] == 0)

    def name(self, wanted: Array, thorough: bool) -> tuple[int, list[str], list[str]] | None:
        """The sign, and the factors above and below the line, of the simplest product that fits."""
        logs = np.log(abs(wanted))
        if not np.isfinite(logs).all():
            return None
        target, among = (
            logs[1:] - logs[0],
            np.arange(len(self.signature))[::-1] if thorough else self.short,
        )
        i, j = matches(self.signature[:, 0], target[0] - self.signature[among, 0], 1e-9)
        close = abs(self.signature[among[i]] + self.signature[j] - target).max(1, initial=0) < 1e-7
        found = np.vstack([self.pairs[:, among[i][close]], self.pairs[:, j[close]]]).T
        lengths = [sum(len(self.texts[self.base[k]]) + 2 for k in row if k) for row in found[:2000]]
        for row in found[np.argsort(lengths, kind="stable")[:20]]:
            parts = [
                (self.base[k], int(self.power[k]))
                for k in sorted(row, key=self.base.__getitem__)
                if k
            ]
            ratio = wanted / np.prod(
                [self.values[base] ** power for base, power in parts] or [1.0], axis=0
            )
            fraction = Fraction(float(ratio[0])).limit_denominator(16)
            if 0 < abs(fraction.numerator) < 1000 and np.allclose(ratio, float(fraction), 1e-7, 0):
                above, below = (
                    [str(n)] * (n != 1)
                    + [_raised(self.texts[b], side * p) for b, p in parts if side * p > 0]
                    for n, side in ((abs(fraction.numerator), 1), (fraction.denominator, -1))
                )
                return (1 if fraction > 0 else -1), above, below
        return None


def _raised(text: str, power: int) -> str:
    return (
        text
        if power == 1
        else f"({text})^{power}"
        if "^" in text and text[-1] not in ")]"
        else f"{text}^{power}"
    )
