"""A user's env on the public base class: examples/blocking_env.py."""

import ast
import runpy
from pathlib import Path

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO
from stable_baselines3.common import env_checker

import agents
from im_gym import Graph, InputError
from im_gym.generators import HeavyTailed
from im_gym.wrappers import GraphObservation

PATH = Path(__file__).parents[3] / "examples" / "blocking_env.py"
EXAMPLE = runpy.run_path(str(PATH))
BlockingEnv = EXAMPLE["BlockingEnv"]
# The rumour starts at 0. Node 1 leads to three others, and node 2 to one.
TREE = Graph(7, [0, 0, 1, 1, 1, 2], [1, 2, 3, 4, 5, 6], 1)


def test_the_example_is_short_and_uses_public_names_only():
    text = PATH.read_text()
    names = [node.attr for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)]
    assert len(text.splitlines()) < 100
    assert [name for name in names if name.startswith("_")] == ["__init__"] * 2


@pytest.mark.filterwarnings("error", "ignore:.*not having a spec")
@pytest.mark.parametrize("graph", [TREE, HeavyTailed((20, 40))])
def test_both_checkers_pass(graph):
    check_env(BlockingEnv([0], 50, graph=graph), skip_render_check=True)
    env_checker.check_env(BlockingEnv([0], 50, graph=graph))


def test_the_reward_is_the_spread_prevented_and_the_base_keeps_the_rules():
    env = BlockingEnv([0], graph=TREE, budget=4, render_mode="ansi")
    assert env.reset(seed=0)[1]["spread"] == 7
    steps = [env.step(node) for node in (3, 1, 1, 0)]
    assert [step[1:3] for step in steps] == [(1, False), (3, False), (0, False), (0, True)]
    assert [step[4]["invalid_action"] for step in steps] == [False, False, True, True]
    assert np.flatnonzero(steps[-1][0]["immune_mask"]).tolist() == [1, 3]
    assert "spread 3.00, budget left 0 of 4" in env.render()
    assert not env.reset()[0]["immune_mask"].any()
    assert "immune_mask" in GraphObservation(env).columns
    with pytest.raises(InputError, match="BlockingEnv does not tell"):
        env.marginal_gains()


def test_agents_and_ppo_play_it():
    env = BlockingEnv([0], 10, graph=TREE, budget=2)
    assert agents.make("degree").play(env)["spread"] == 1
    model = PPO(agents.GraphActorCriticPolicy, env, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(16)
    assert agents.ModelAgent(model).play(env)["spread"] <= 5


def test_ddqn_learns_whom_to_make_immune():
    env = BlockingEnv([0], 10, graph=TREE, budget=1)
    keywords = {"features_extractor_class": EXAMPLE["BlockingExtractor"]}
    options = {"learning_starts": 30, "learning_rate": 0.01, "batch_size": 8, "seed": 1}
    model = agents.DDQN(agents.GraphQPolicy, env, policy_kwargs=keywords, **options)
    assert agents.ModelAgent(model).play(env)["spread"] > 3
    assert agents.ModelAgent(model.learn(200)).play(env)["spread"] == 3
