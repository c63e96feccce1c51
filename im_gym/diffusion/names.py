"""From what a user passes as ``model`` to a ``Diffusion``, and back to a name."""

from __future__ import annotations

import inspect
import pkgutil
from functools import cache
from typing import Any, Self

from im_gym._utils.importing import import_local
from im_gym.diffusion.base import Diffusion
from im_gym.errors import InputError

Model = str | Diffusion

MODELS = {
    "ic": "independent_cascade:IndependentCascade",
    "lt": "linear_threshold:LinearThreshold",
    "threshold": "threshold:Threshold",
}


class _ModelName(str):
    """A model's name that remembers its object, so that handing the name on loses no setting."""

    diffusion: Diffusion

    def __new__(cls, diffusion: Diffusion) -> Self:
        name = super().__new__(cls, diffusion.name)
        name.diffusion = diffusion
        return name

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.diffusion,)


@cache
def _built_in(name: str) -> Diffusion:
    return pkgutil.resolve_name(f"im_gym.diffusion.{MODELS[name]}")()


def resolve(model: Model) -> Diffusion:
    """The object that a name stands for, or the object itself."""
    if isinstance(model, _ModelName):
        return model.diffusion
    if isinstance(model, Diffusion):
        return model
    if isinstance(model, str) and model in MODELS:
        return _built_in(model)
    if inspect.isclass(model) and issubclass(model, Diffusion):
        raise InputError(f"model is the class {model.__name__}. Give an object of it: {model.__name__}().")
    raise InputError(
        f"model must be one of {', '.join(map(repr, MODELS))}, or an im_gym.Diffusion, not {model!r}."
    )


def model_name(model: Model) -> str:
    """The model's name, as text that ``resolve`` turns back into this very model."""
    diffusion = resolve(model)
    is_default = diffusion.name in MODELS and diffusion is _built_in(diffusion.name)
    return diffusion.name if is_default else _ModelName(diffusion)


def find_model(text: str) -> Diffusion:
    """A model as a command line names it: ours in any letter case, or ``module:attribute``."""
    if ":" not in text:
        if text.lower() not in MODELS:
            raise InputError(f"There is no model {text!r}. Use {', '.join(MODELS)}, or module:attribute.")
        return _built_in(text.lower())
    found = import_local(text, "model")
    if callable(found) and not isinstance(found, Diffusion):
        if inspect.isabstract(found):
            raise InputError(f"The model {text!r} is an abstract class. Give it the method simulate.")
        try:
            inspect.signature(found).bind()
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The model {text!r} cannot be built without arguments. Name an im_gym.Diffusion object."
            ) from error
        found = found()
    if not isinstance(found, Diffusion):
        raise InputError(f"The model {text!r} is a {type(found).__name__}. Derive it from im_gym.Diffusion.")
    return found
