"""Functions, policies and Stable-Baselines3 models as agents."""

from agents.adapters.functions import FunctionAgent
from agents.adapters.models import ModelAgent
from agents.adapters.policies import PolicyAgent

__all__ = ["FunctionAgent", "ModelAgent", "PolicyAgent"]
