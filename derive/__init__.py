"""From a SymPy likelihood to fast NumPy code, fits, and audits of published formulas."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from derive.api import audit as audit
    from derive.api import fit as fit
    from derive.api import fit_many as fit_many
    from derive.api import matthews_crowther as matthews_crowther
    from derive.api import rank as rank
    from derive.api import simulate as simulate
    from derive.codegen.generate import generate as generate
    from derive.errors import InputError as InputError
    from derive.errors import NoEstimateError as NoEstimateError
    from derive.solver.result import Result as Result
    from derive.symbolic.family import Family as Family
    from derive.symbolic.model import Mean as Mean
    from derive.symbolic.model import Model as Model
    from derive.symbolic.special import NormalCDF as NormalCDF
    from derive.symbolic.special import NormalRectangle as NormalRectangle

__version__ = "0.1.0"

# Imported on first use, so that fitting a built-in model never loads SymPy or jinja2.
_HOMES = {
    "Family": "symbolic.family",
    "InputError": "errors",
    "Mean": "symbolic.model",
    "Model": "symbolic.model",
    "NoEstimateError": "errors",
    "NormalCDF": "symbolic.special",
    "NormalRectangle": "symbolic.special",
    "Result": "solver.result",
    "audit": "api",
    "fit": "api",
    "fit_many": "api",
    "generate": "codegen.generate",
    "matthews_crowther": "api",
    "rank": "api",
    "simulate": "api",
}
__all__ = list(_HOMES)

# In a checkout, `generated`, `templates` and `examples` lie beside this package, not inside it.
_checkout = Path(__file__).parent.parent
if not Path(__file__).with_name("generated").is_dir() and (_checkout / "pyproject.toml").exists():
    __path__.append(str(_checkout))


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'derive' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"derive.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
