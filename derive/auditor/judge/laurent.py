"""Exact polynomials whose exponents may be negative or fractional.

A monomial is one integer that packs each generator's exponent, so multiplying two is one addition.
"""

import math
from fractions import Fraction

Polynomial = dict[int, Fraction | int]
UNIT = 12  # exponents are stored in twelfths
BITS = 20  # for each generator's exponent
SPARE_BITS = 6  # so that exponents can be added without spilling into the next generator's
MOST_PRODUCTS = 4_000_000  # of terms, in one multiplication


class TooLarge(Exception):
    """A proof would take too long."""


def generator(index: int, exponent: Fraction | int = 1) -> Polynomial:
    steps = exponent * UNIT
    if steps != int(steps) or abs(steps) > 2 ** (BITS - SPARE_BITS):
        raise TooLarge
    return {int(steps) << (BITS * index): 1}


def steps_of(monomial: int, index: int) -> int:
    """One generator's exponent, in twelfths."""
    shift = BITS * index
    half = 1 << (BITS - 1)
    above = (monomial + (1 << shift >> 1)) >> shift
    return (above + half) % (1 << BITS) - half


def add(*terms: Polynomial) -> Polynomial:
    total: Polynomial = {}
    for term in terms:
        for monomial, coefficient in term.items():
            total[monomial] = total.get(monomial, 0) + coefficient
    return {monomial: coefficient for monomial, coefficient in total.items() if coefficient}


def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > MOST_PRODUCTS:
        raise TooLarge
    a, under_a = _over_one_denominator(a)  # integers are far quicker than fractions
    b, under_b = _over_one_denominator(b)
    total: Polynomial = {}
    for m, c in a.items():
        for n, d in b.items():
            total[m + n] = total.get(m + n, 0) + c * d
    under = under_a * under_b
    return {m: Fraction(c, under) if c % under else c // under for m, c in total.items() if c}


def _over_one_denominator(a: Polynomial) -> tuple[Polynomial, int]:
    under = math.lcm(*{c.denominator for c in a.values()})
    return {m: c.numerator * (under // c.denominator) for m, c in a.items()}, under


def scaled(a: Polynomial, factor: Fraction | int) -> Polynomial:
    return multiply(a, {0: factor})


def raised(a: Polynomial, exponent: int) -> Polynomial:
    result: Polynomial = {0: 1}
    for _ in range(exponent):
        result = multiply(result, a)
    return result


def vanishes(a: Polynomial, relations: dict[int, Polynomial]) -> bool:
    """Whether it is zero, given that some generators stand for polynomials in earlier ones."""
    if not a or not relations:
        return not a
    earlier = dict(relations)
    index, value = earlier.popitem()
    # Terms with different fractional powers of this generator must vanish separately.
    classes: dict[int, dict[int, Polynomial]] = {}
    for monomial, coefficient in a.items():
        steps = steps_of(monomial, index)
        power, twelfths = divmod(steps, UNIT)
        others = monomial - (steps << (BITS * index))
        classes.setdefault(twelfths, {}).setdefault(power, {})[others] = coefficient
    for by_power in classes.values():
        total: Polynomial = {}
        for power in range(max(by_power), min(by_power) - 1, -1):
            total = add(multiply(total, value), by_power.get(power, {}))
        if not vanishes(total, earlier):
            return False
    return True
