"""From what a user passes as ``model`` to a ``Diffusion``, and back to a name."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from im_gym._utils.importing import import_local
from im_gym.diffusion.base import Diffusion
from im_gym.diffusion.independent_cascade import IndependentCascade
from im_gym.diffusion.linear_threshold import LinearThreshold
from im_gym.diffusion.sir import SIR
from im_gym.diffusion.threshold import Threshold
from im_gym.errors import InputError

Model = str | Diffusion

MODELS: dict[str, type[Diffusion]] = {
    model.name: model for model in (IndependentCascade, LinearThreshold, Threshold, SIR)
}
_DEFAULTS: dict[str, Diffusion] = {}


class NamedModel(str):
    """The name of a model with settings of its own, together with that model.

    The library hands objects on. But ``Task.model`` and ``env.model`` are text, which programs both compare
    and pass as ``model=``, and a bare name would lose the settings.
    """

    diffusion: Diffusion


def resolve(model: Model) -> Diffusion:
    """The object that a name stands for, or the object itself."""
    if isinstance(model, Diffusion):
        return model
    if isinstance(model, NamedModel):
        return model.diffusion
    if isinstance(model, str) and model in MODELS:
        return _with_defaults(model)
    if inspect.isclass(model) and issubclass(model, Diffusion):
        raise InputError(f"model is the class {model.__name__}. Give an object of it: {model.__name__}().")
    raise InputError(
        f"model must be one of {', '.join(map(repr, MODELS))}, or an im_gym.Diffusion, not {model!r}."
    )


def _with_defaults(name: str) -> Diffusion:
    if name not in _DEFAULTS:
        _DEFAULTS[name] = _build(name, MODELS[name], {})
    return _DEFAULTS[name]


def model_name(model: Model) -> str:
    """The model's name, as text that ``resolve`` turns back into this very model."""
    diffusion = resolve(model)
    if _DEFAULTS.get(diffusion.name) is diffusion:
        return diffusion.name
    name = NamedModel(diffusion.name)
    name.diffusion = diffusion
    return name


def find_model(text: str, /, **settings: Any) -> Diffusion:
    """A model as a command line names it: ours in any letter case, or ``module:attribute``.

    :param settings: The keywords for its class, or for the function that makes it.
    """
    if text.lower() in MODELS and not settings:
        return _with_defaults(text.lower())
    return _build(text, _look_up(text), settings)


def model_settings(text: str) -> dict[str, bool]:
    """The keywords that ``find_model`` takes for this model, and whether each is required."""
    return _keywords(_look_up(text))


def _look_up(text: str) -> Any:
    if ":" in text:
        return import_local(text, "model")
    if text.lower() not in MODELS:
        raise InputError(f"There is no model {text!r}. Use {', '.join(MODELS)}, or module:attribute.")
    return MODELS[text.lower()]


def _is_factory(found: Any) -> bool:
    return callable(found) and not isinstance(found, Diffusion)


def _keywords(found: Any) -> dict[str, bool]:
    parameters = _signature(found).parameters.values() if _is_factory(found) else ()
    return {
        each.name: each.default is each.empty
        for each in parameters
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }


def _signature(factory: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(factory)
    except ValueError:  # some built-in functions have none
        return inspect.Signature()


def _build(text: str, found: Any, settings: dict[str, Any]) -> Diffusion:
    if inspect.isabstract(found):
        raise InputError(f"The model {text!r} is an abstract class. Give it the method simulate.")
    if _is_factory(found):
        try:
            _signature(found).bind(**settings)
        except TypeError as error:
            remedy = f"Its settings are: {', '.join(_keywords(found)) or 'none'}."
            if not settings and inspect.isclass(found):
                needed = ", ".join(
                    f"{name}=..." for name, is_required in _keywords(found).items() if is_required
                )
                remedy = f"In Python, give an object: {found.__name__}({needed})."
            raise InputError(f"The model {text!r} cannot be built: {error}. {remedy}") from error
        found = found(**settings)
    elif settings:
        raise InputError(f"The model {text!r} is built already, so it takes no settings. Name its class.")
    if not isinstance(found, Diffusion):
        raise InputError(f"The model {text!r} is a {type(found).__name__}. Derive it from im_gym.Diffusion.")
    return found
