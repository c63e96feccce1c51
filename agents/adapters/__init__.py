"""Functions, policies and Stable-Baselines3 models as agents."""

from agents.adapters.wrapped_agents import FunctionAgent, ModelAgent, PolicyAgent, signature_of

__all__ = ["FunctionAgent", "ModelAgent", "PolicyAgent", "signature_of"]
