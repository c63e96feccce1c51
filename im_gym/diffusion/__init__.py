"""Diffusion models. Whatever depends on the model asks its object; only this package knows their names."""

from im_gym.diffusion.base import CascadeResults, Diffusion
from im_gym.diffusion.independent_cascade import IndependentCascade
from im_gym.diffusion.linear_threshold import LinearThreshold
from im_gym.diffusion.live_arcs import LiveArcDiffusion
from im_gym.diffusion.names import MODELS, Model, find_model, model_name, model_settings, resolve
from im_gym.diffusion.objective import Objective
from im_gym.diffusion.sir import SIR
from im_gym.diffusion.threshold import Threshold

__all__ = [
    "MODELS",
    "SIR",
    "CascadeResults",
    "Diffusion",
    "IndependentCascade",
    "LinearThreshold",
    "LiveArcDiffusion",
    "Model",
    "Objective",
    "Threshold",
    "find_model",
    "model_name",
    "model_settings",
    "resolve",
]
