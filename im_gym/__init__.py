"""Influence maximization as a Gymnasium environment. Importing this registers the envs."""

import gymnasium

from im_gym import generators, wrappers
from im_gym.certificate import Certificate, certify
from im_gym.diffusion import Diffusion, Threshold
from im_gym.envs import AdaptiveInfluenceMaxEnv, InfluenceMaxEnv, InfluenceMaxVectorEnv
from im_gym.errors import ImGymError, ImGymWarning, InputError, MemoryLimitError
from im_gym.graph import Graph
from im_gym.loading import Limits, load_graph
from im_gym.spread import SpreadEstimate, activation_chances, estimate_spread

__version__ = "0.1.0"
__all__ = [
    "AdaptiveInfluenceMaxEnv",
    "Certificate",
    "Diffusion",
    "Graph",
    "ImGymError",
    "ImGymWarning",
    "InfluenceMaxEnv",
    "InfluenceMaxVectorEnv",
    "InputError",
    "Limits",
    "MemoryLimitError",
    "SpreadEstimate",
    "Threshold",
    "activation_chances",
    "certify",
    "estimate_spread",
    "generators",
    "load_graph",
    "wrappers",
]

gymnasium.register("InfluenceMax-v0", entry_point="im_gym.envs:InfluenceMaxEnv")
gymnasium.register("AdaptiveInfluenceMax-v0", entry_point="im_gym.envs:AdaptiveInfluenceMaxEnv")
