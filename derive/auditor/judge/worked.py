"""A worked example's printed numbers, judged to their printed digits."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any

import sympy as sp

from derive.auditor.claims import Claim, ClaimsFile
from derive.auditor.findings import Finding
from derive.auditor.meaning.plain import PlainExpression
from derive.errors import InputError, NoEstimateError, unknown
from derive.tables.summary import Summary

Fit = Callable[..., Any]  # derive.fit; the auditor does not import the solver


def _flat(value: Any, path: str = "") -> dict[str, Any]:
    """Nested tables and lists by dotted path, with lists counted from 1."""
    if not isinstance(value, Mapping | list):
        return {path: value}
    items = value.items() if isinstance(value, Mapping) else enumerate(value, 1)
    return {
        k: v for key, item in items for k, v in _flat(item, f"{path}.{key}".lstrip(".")).items()
    }


def _true_value(name: str, found: Mapping[str, Any], estimates: Mapping[str, float]) -> Any:
    for path in (
        f"estimates.{name}",
        name,
        f"fit.{name}",
        f"{name}.estimate",
        f"derived.{name}.estimate",
    ):
        if path in found:
            return found[path]
    if not re.search(r"[*/(]", name) or "[" in name:
        raise unknown("quantity", name, [*estimates, *found])
    notation = PlainExpression(name, estimates)
    notation.check(estimates)
    return float(notation.value({key: sp.Float(value) for key, value in estimates.items()}))


def _number(name: str, printed: Any, true: Any) -> dict[str, Any]:
    try:
        digits = Decimal(str(printed).replace("−", "-"))
        half = 0.5 * 10.0 ** int(digits.as_tuple().exponent)
    except (InvalidOperation, ValueError, OverflowError):
        raise InputError(f"the printed {name} is not a number: {printed!r}") from None
    agrees = isinstance(true, int | float) and abs(float(digits) - true) <= half * (1 + 1e-9)
    return {"name": name, "printed": str(printed), "derived": true, "agrees": agrees}


def judge_example(claim: Claim, file: ClaimsFile, fit: Fit) -> Finding:
    name = claim.model or file.settings[claim.setting].get("model")
    if name is None:
        raise InputError("a worked example needs a `model`")
    data = Summary(claim.summary) if claim.summary is not None else claim.data
    if isinstance(data, str) and not data.startswith("example:"):
        data = file.path.parent / data
    if "formula" in claim.options:
        _refuse_code(claim.options["formula"])
    model, readings = file.beside(name), [claim.reading] * bool(claim.reading)
    try:
        result = fit(model, data, **claim.options)
    except NoEstimateError as error:
        return Finding(
            claim.id, "refuted", reason=str(error), readings=readings, known=claim.verdict
        )
    printed, found = _flat(claim.printed), _flat(result.to_dict())
    numbers = [
        _number(key, text, _true_value(key, found, result.estimates))
        for key, text in printed.items()
    ]
    wrong = [number for number in numbers if not number["agrees"]]
    held = {
        n["name"]: float(Decimal(n["printed"].replace("−", "-")))
        for n in numbers
        if n["name"] in result.estimates
    }
    gap = None
    if result.converged and any(number["name"] in held for number in wrong):
        fixed = {name: result.estimates[name] for name in result.fixed}
        options = {
            key: value
            for key, value in claim.options.items()
            if key not in ("method", "information", "fix")
        }
        constants = (
            claim.options.get("fix") if isinstance(claim.options.get("fix"), Mapping) else {}
        )
        try:
            gap = (
                result.loglik
                - fit(model, data, **options, fix={**constants, **fixed, **held}).loglik  # type: ignore[dict-item]
            )
        except (InputError, NoEstimateError):
            readings.append("The likelihood is not finite at the printed estimates.")
    example = (
        {
            "point": {},
            "entry": wrong[0]["name"],
            "printed": float(Decimal(wrong[0]["printed"].replace("−", "-"))),
            "derived": wrong[0]["derived"],
        }
        if wrong
        else None
    )
    return Finding(
        claim.id,
        "refuted" if wrong else "agrees",
        counterexample=example,
        readings=readings,
        known=claim.verdict,
        numbers=numbers,
        loglik_gap=gap,
    )


def _refuse_code(formulas: Any) -> None:
    """A formula is run as Python, so a claims file's may hold only names, operators and coding."""
    for text in [formulas] if isinstance(formulas, str) else formulas:
        rest = re.sub(r"\b(?:C|log|logit)\(\s*[^\W_]\w*\s*(?:,\s*Sum\s*)?\)", "x", str(text))
        if not re.fullmatch(r"[\w\s~+*:-]*", rest):
            raise InputError(
                f"the formula {text!r} may use only columns, + - * :, C(...) and log(...)"
            )
