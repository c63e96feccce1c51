"""The environments, and the base class from which a new one derives."""

from im_gym.envs.adaptive import AdaptiveInfluenceMaxEnv
from im_gym.envs.base import NodeSelectionEnv
from im_gym.envs.fixed import InfluenceMaxEnv
from im_gym.envs.hidden import HiddenInfluenceMaxEnv
from im_gym.envs.observation import Observation
from im_gym.envs.supply import graph_sources, is_generator
from im_gym.envs.vector import InfluenceMaxVectorEnv, set_budget

__all__ = [
    "AdaptiveInfluenceMaxEnv",
    "HiddenInfluenceMaxEnv",
    "InfluenceMaxEnv",
    "InfluenceMaxVectorEnv",
    "NodeSelectionEnv",
    "Observation",
    "graph_sources",
    "is_generator",
    "set_budget",
]
