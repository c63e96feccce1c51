"""Diffusion models. Whatever depends on the model asks its object; only this package knows their names."""

from im_gym.diffusion.base import Diffusion, Tally
from im_gym.diffusion.independent_cascade import IndependentCascade
from im_gym.diffusion.linear_threshold import LinearThreshold
from im_gym.diffusion.live_arcs import LiveArcDiffusion, live_arc_model
from im_gym.diffusion.names import MODELS, Model, find_model, model_name, resolve
from im_gym.diffusion.objective import Objective
from im_gym.diffusion.threshold import Threshold

__all__ = [
    "MODELS",
    "Diffusion",
    "IndependentCascade",
    "LinearThreshold",
    "LiveArcDiffusion",
    "Model",
    "Objective",
    "Tally",
    "Threshold",
    "find_model",
    "live_arc_model",
    "model_name",
    "resolve",
]
