"""From whatever names a model to its generated code."""

from types import ModuleType
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

from derive.catalogue import ModelLike, builtin, is_path, load_model, model_in, run_file
from derive.errors import InputError
from derive.files import located
from derive.solver.likelihood import Likelihood, is_generated, likelihood_in
from derive.spelling import option

if TYPE_CHECKING:
    from derive.symbolic.model import Model

_generated: "WeakKeyDictionary[Model, ModuleType]" = WeakKeyDictionary()


def module_for(model: ModelLike) -> ModuleType:
    """The generated module for a built-in name, a file, a Model, or a generated module."""
    if is_path(model):
        model = run_file(located(model))
    elif isinstance(model, str):
        return builtin("generated", model)
    if isinstance(model, ModuleType) and is_generated(model):
        return model
    if isinstance(model, ModuleType) and hasattr(model, "BARE"):
        raise InputError(
            f"{model.__file__} has only bare functions; fit the model's own file, or a module "
            f"generated without {option('bare', True)}"
        )
    from derive.codegen.generate import generate

    symbolic = model_in(model) if isinstance(model, ModuleType) else load_model(model)
    if symbolic not in _generated:
        _generated[symbolic] = generate(symbolic).load()
    return _generated[symbolic]


def likelihood_for(model: ModelLike) -> Likelihood:
    return likelihood_in(module_for(model))
