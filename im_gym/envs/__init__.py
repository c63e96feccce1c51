"""The environments: seeds fixed in advance, or chosen with feedback; one episode at a time, or many."""

from im_gym.envs.adaptive import AdaptiveInfluenceMaxEnv
from im_gym.envs.base import SeedingEnv
from im_gym.envs.fixed import InfluenceMaxEnv
from im_gym.envs.observation import Observation
from im_gym.envs.supply import graph_sources, is_generator
from im_gym.envs.vector import InfluenceMaxVectorEnv

__all__ = [
    "AdaptiveInfluenceMaxEnv",
    "InfluenceMaxEnv",
    "InfluenceMaxVectorEnv",
    "Observation",
    "SeedingEnv",
    "graph_sources",
    "is_generator",
]
