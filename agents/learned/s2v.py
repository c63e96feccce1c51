"""S2V-DQN (Dai et al., NeurIPS 2017), in the form that ToupleGDD is compared with."""

from __future__ import annotations

from agents.dqn.policy import GraphQPolicy
from agents.learned.agent import LearnedAgent
from agents.networks.s2v import S2VExtractor
from agents.training.recipe import Recipe


class S2VPolicy(GraphQPolicy):
    extractor_class = S2VExtractor


class S2VDQN(LearnedAgent):
    """The training options ``double`` and ``dueling`` give the four variants. Double is shipped."""

    kind = "s2v-dqn"
    policy_class = S2VPolicy
    recipe = Recipe(ddqn={"n_steps": 2})
    default_selection = "iterative"
    nested = True
