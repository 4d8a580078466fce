"""From whatever names a model to its generated code."""

from functools import lru_cache, partial
from types import ModuleType
from typing import TYPE_CHECKING

from derive.arrays import Array
from derive.catalogue import ModelLike, builtin, is_path, load_model, model_in, run_file
from derive.errors import InputError
from derive.files import located
from derive.solver.likelihood import Columns, Likelihood, WrongCode, is_generated, likelihood_in
from derive.spelling import option

if TYPE_CHECKING:
    from derive.codegen.checked import Checked, Versions
    from derive.symbolic.model import Model


@lru_cache(maxsize=64)
def _versions(model: "Model") -> "Versions":
    from derive.codegen.checked import Versions
    from derive.codegen.module import NUMPY, module_source

    return Versions(model, partial(module_source, model, NUMPY))


def _found(model: ModelLike) -> "ModuleType | Versions":
    """The module that was generated already, or else the means to generate one."""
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
    return _versions(model_in(model) if isinstance(model, ModuleType) else load_model(model))


def module_for(model: ModelLike) -> ModuleType:
    """The generated module for a built-in name, a file, a Model, or a generated module."""
    found = _found(model)
    return found if isinstance(found, ModuleType) else found.best().module


def likelihood_for(model: ModelLike) -> Likelihood:
    """The same for the solver. A symbolic model comes along, as the witness of its own code."""
    found = _found(model)
    if isinstance(found, ModuleType):
        return likelihood_in(found)
    return _witnessed(found, found.best())


def _witnessed(versions: "Versions", code: "Checked") -> Likelihood:
    def witness(theta: Array, columns: Columns, is_estimate: bool) -> tuple[str, ...]:
        sound = versions.on_rows(code, theta, columns, is_estimate)
        if sound.module is code.module:
            return sound.warnings
        raise WrongCode(_witnessed(versions, versions.under(sound.rewrites)))

    return Likelihood(code.module, witness)
