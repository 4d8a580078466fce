"""Which procedure each `method` names, and which models it serves."""

from collections.abc import Callable
from typing import NamedTuple

from derive.errors import InputError, unknown
from derive.solver.likelihood import Likelihood
from derive.solver.methods import bhattacharyya, crafford, dyer, fields, scoring, strip
from derive.solver.methods.iteration import Method
from derive.solver.options import NEWTON
from derive.solver.problems import common_mean
from derive.spelling import option


class _Scope(NamedTuple):
    """The models that a procedure was worked out for. They are known by their mathematics."""

    described: str
    includes: Callable[[Likelihood], bool]


def _is_normal(likelihood: Likelihood) -> bool:
    """In its variables themselves, and not in a function of them as the lognormal is."""
    return likelihood.from_natural is not None and likelihood.moment_order == 2


_ANY = _Scope("any model", lambda likelihood: True)
_BIVARIATE = _Scope("bivariate-normal", lambda likelihood: likelihood.is_bivariate_normal)
_NORMAL = _Scope("bivariate-normal or normal", _is_normal)
_COMMON_MEAN = _Scope(common_mean.NAME, common_mean.is_asked_for)

_METHODS: dict[str, tuple[Method, _Scope]] = {
    "scoring": (scoring.scoring, _ANY),
    "dyer": (dyer.three_steps, _BIVARIATE),
    "dyer-start": (dyer.start, _BIVARIATE),
    "dyer-iteration": (dyer.iteration(dyer.cycle, second_form=False), _BIVARIATE),
    "dyer-iteration-b": (dyer.iteration(dyer.cycle, second_form=True), _BIVARIATE),
    "dyer-accelerated": (dyer.iteration(dyer.accelerated, second_form=False), _BIVARIATE),
    "dyer-accelerated-b": (dyer.iteration(dyer.accelerated, second_form=True), _BIVARIATE),
    "dyer-strip": (strip.reduction, _BIVARIATE),
    "dyer-approximation": (strip.approximate, _NORMAL),
    "bhattacharyya": (bhattacharyya.iteration, _BIVARIATE),
    "fields": (fields.iteration, _COMMON_MEAN),
    "matthews-crowther": (crafford.double_iteration, _ANY),
}


def method_for(name: str, likelihood: Likelihood) -> Method:
    if name not in _METHODS:
        raise unknown("method", name, [NEWTON, *_METHODS])
    method, scope = _METHODS[name]
    if not scope.includes(likelihood):
        raise InputError(f"{option('method', name)} is for the model {scope.described}")
    return method
