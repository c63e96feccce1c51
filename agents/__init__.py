"""Solvers for influence maximization. Names that need torch are loaded on first use."""

import pkgutil
from typing import TYPE_CHECKING, Any

from agents.adapters import FunctionAgent, ModelAgent, PolicyAgent
from agents.base import Agent, AgentError, Selection, Task
from agents.evaluation import Comparison, Difference, Evaluation, GraphResult, compare, evaluate
from agents.registry import available, make, register
from agents.suites import SUITES, suite

if TYPE_CHECKING:
    from agents.learned.touplegdd import ToupleGDDPolicy, ToupleGNNExtractor
    from agents.rl.batch import GraphBatch
    from agents.rl.cascade_network import CascadeGNNExtractor
    from agents.rl.ddqn import DDQN
    from agents.rl.network import GraphExtractor
    from agents.rl.policies import GraphActorCriticPolicy, GraphQPolicy
    from agents.rl.validation import KeepBest
    from agents.sharing import load_weights, save_weights
    from agents.trainer import train
    from agents.vec_env import InfluenceMaxVecEnv

_LAZY = {
    "CascadeGNNExtractor": "rl.cascade_network",
    "DDQN": "rl.ddqn",
    "GraphActorCriticPolicy": "rl.policies",
    "GraphBatch": "rl.batch",
    "GraphExtractor": "rl.network",
    "GraphQPolicy": "rl.policies",
    "InfluenceMaxVecEnv": "vec_env",
    "KeepBest": "rl.validation",
    "ToupleGDDPolicy": "learned.touplegdd",
    "ToupleGNNExtractor": "learned.touplegdd",
    "load_weights": "sharing",
    "save_weights": "sharing",
    "train": "trainer",
}

__all__ = [
    "DDQN",
    "SUITES",
    "Agent",
    "AgentError",
    "CascadeGNNExtractor",
    "Comparison",
    "Difference",
    "Evaluation",
    "FunctionAgent",
    "GraphActorCriticPolicy",
    "GraphBatch",
    "GraphExtractor",
    "GraphQPolicy",
    "GraphResult",
    "InfluenceMaxVecEnv",
    "KeepBest",
    "ModelAgent",
    "PolicyAgent",
    "Selection",
    "Task",
    "ToupleGDDPolicy",
    "ToupleGNNExtractor",
    "available",
    "compare",
    "evaluate",
    "load_weights",
    "make",
    "register",
    "save_weights",
    "suite",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return pkgutil.resolve_name(f"agents.{_LAZY[name]}:{name}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
