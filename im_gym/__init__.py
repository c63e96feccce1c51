"""Influence maximization as a Gymnasium environment. Importing this registers the envs."""

import gymnasium

from im_gym import generators, wrappers
from im_gym._utils import moved
from im_gym.diffusion import (
    SIR,
    CascadeResults,
    Diffusion,
    IndependentCascade,
    LinearThreshold,
    Objective,
    Threshold,
)
from im_gym.envs import (
    AdaptiveInfluenceMaxEnv,
    HiddenInfluenceMaxEnv,
    InfluenceMaxEnv,
    InfluenceMaxVectorEnv,
    NodeSelectionEnv,
    set_budget,
)
from im_gym.errors import ImGymError, ImGymWarning, InputError, MemoryLimitError
from im_gym.estimators.certificate import Certificate, certify
from im_gym.estimators.spread import SpreadEstimate, activation_chances, estimate_spread
from im_gym.estimators.traces import Trace, simulate, spread_by_round
from im_gym.fitting import FittedProbabilities, fit_probabilities
from im_gym.graph import Graph
from im_gym.problem import Problem
from im_gym.readers.loading import Limits, load_graph

__version__ = "0.2.0"
__all__ = [
    "SIR",
    "AdaptiveInfluenceMaxEnv",
    "CascadeResults",
    "Certificate",
    "Diffusion",
    "FittedProbabilities",
    "Graph",
    "HiddenInfluenceMaxEnv",
    "ImGymError",
    "ImGymWarning",
    "IndependentCascade",
    "InfluenceMaxEnv",
    "InfluenceMaxVectorEnv",
    "InputError",
    "Limits",
    "LinearThreshold",
    "MemoryLimitError",
    "NodeSelectionEnv",
    "Objective",
    "Problem",
    "SpreadEstimate",
    "Threshold",
    "Trace",
    "activation_chances",
    "certify",
    "estimate_spread",
    "fit_probabilities",
    "generators",
    "load_graph",
    "set_budget",
    "simulate",
    "spread_by_round",
    "wrappers",
]

moved.install()
gymnasium.register("InfluenceMax-v0", entry_point="im_gym.envs:InfluenceMaxEnv")
gymnasium.register("AdaptiveInfluenceMax-v0", entry_point="im_gym.envs:AdaptiveInfluenceMaxEnv")
gymnasium.register("HiddenInfluenceMax-v0", entry_point="im_gym.envs:HiddenInfluenceMaxEnv")
