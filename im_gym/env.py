"""The entry point that stored ``EnvSpec``s name, as in Minari's data sets. New code uses ``im_gym.envs``."""

from im_gym.envs import InfluenceMaxEnv, Observation

__all__ = ["InfluenceMaxEnv", "Observation"]
