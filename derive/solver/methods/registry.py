"""Which procedure each `--method` names, and for which models."""

from collections.abc import Callable

from derive.errors import InputError, unknown
from derive.solver.maximise import Solution
from derive.solver.methods import bhattacharyya, crafford, dyer, fields, iteration, strip

Method = Callable[..., Solution]
_BIVARIATE = ("bivariate-normal",)
METHODS: dict[str, tuple[Method, tuple[str, ...]]] = {
    "scoring": (iteration.scoring, ()),
    "dyer": (dyer.three_steps, _BIVARIATE),
    "dyer-start": (dyer.start, _BIVARIATE),
    "dyer-iteration": (dyer.iteration(dyer.cycle, False), _BIVARIATE),
    "dyer-iteration-b": (dyer.iteration(dyer.cycle, True), _BIVARIATE),
    "dyer-accelerated": (dyer.iteration(dyer.accelerated, False), _BIVARIATE),
    "dyer-accelerated-b": (dyer.iteration(dyer.accelerated, True), _BIVARIATE),
    "dyer-strip": (strip.reduction, _BIVARIATE),
    "dyer-approximation": (strip.approximate, (*_BIVARIATE, "normal")),
    "bhattacharyya": (bhattacharyya.iteration, _BIVARIATE),
    "fields": (fields.iteration, ("common-mean",)),
    "matthews-crowther": (crafford.double_iteration, ()),
}


def method_for(name: str, model: str) -> Method:
    if name not in METHODS:
        raise unknown("method", name, ["newton", *METHODS])
    method, models = METHODS[name]
    if models and model not in models:
        raise InputError(f"--method {name} is for the model {' or '.join(models)}")
    return method
