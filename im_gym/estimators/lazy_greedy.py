"""The earlier path of ``im_gym.estimators.greedy``."""

from im_gym.estimators.greedy import greedy_seeds

__all__ = ["greedy_seeds"]
