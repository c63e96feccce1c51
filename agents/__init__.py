"""Solvers for influence maximization. Names that need torch are loaded on first use."""

import pkgutil
from typing import TYPE_CHECKING, Any

from agents.adapters import FunctionAgent, ModelAgent, PolicyAgent
from agents.base import Agent, AgentError, Selection, Task
from agents.evaluation import Evaluation, evaluate
from agents.registry import available, make, register
from agents.suites import SUITES, suite

if TYPE_CHECKING:
    from agents.dqn.algorithm import DDQN
    from agents.dqn.batch import GraphBatch
    from agents.dqn.extractor import GraphExtractor
    from agents.dqn.policy import GraphQPolicy
    from agents.dqn.validation import KeepBest
    from agents.learned.touplegdd import ToupleGDDPolicy
    from agents.learned.touplegnn import ToupleGNNExtractor
    from agents.networks.cascade_gnn import CascadeGNNExtractor
    from agents.trainer import train
    from agents.vec_env import InfluenceMaxVecEnv

_LAZY = {
    "CascadeGNNExtractor": "networks.cascade_gnn",
    "DDQN": "dqn.algorithm",
    "GraphBatch": "dqn.batch",
    "GraphExtractor": "dqn.extractor",
    "GraphQPolicy": "dqn.policy",
    "InfluenceMaxVecEnv": "vec_env",
    "KeepBest": "dqn.validation",
    "ToupleGDDPolicy": "learned.touplegdd",
    "ToupleGNNExtractor": "learned.touplegnn",
    "train": "trainer",
}

__all__ = [
    "DDQN",
    "SUITES",
    "Agent",
    "AgentError",
    "CascadeGNNExtractor",
    "Evaluation",
    "FunctionAgent",
    "GraphBatch",
    "GraphExtractor",
    "GraphQPolicy",
    "InfluenceMaxVecEnv",
    "KeepBest",
    "ModelAgent",
    "PolicyAgent",
    "Selection",
    "Task",
    "ToupleGDDPolicy",
    "ToupleGNNExtractor",
    "available",
    "evaluate",
    "make",
    "register",
    "suite",
    "train",
]


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return pkgutil.resolve_name(f"agents.{_LAZY[name]}:{name}")
