"""The training of cascade-gnn: imitation, then policy gradient."""

import numpy as np
import pytest
import torch

import agents
import im_gym
from agents.learned.cascade_gnn import learner
from agents.learned.cascade_gnn.learner import advantages, reinforce, returns
from agents.learned.cascade_gnn.muon import Muon, orthogonalized
from agents.learned.cascade_gnn.problems import ProblemSampler
from agents.learned.cascade_gnn.teachers import AnnealingTeacher, GreedyTeacher
from agents.training import storage
from agents.training.families import CASCADE_SHARES
from im_gym import Graph, InputError, Threshold
from im_gym.diffusion import resolve
from im_gym.generators import HeavyTailed
from im_gym.problem import Problem
from tests.support import exact_spread, tiny_graph

SMALL = {"width": 8, "layers": 2, "batch_size": 4, "learning_rate": 0.04}
GRAPHS = [HeavyTailed(60, 1.5)(seed) for seed in range(2)]


def train(path, model, steps=30, **keywords):
    keywords = {"graphs": GRAPHS, "budget": 3, "options": SMALL | {"rl_share": 0.1}} | keywords
    return agents.train("cascade-gnn", path, model=model, steps=steps, **keywords)


@pytest.mark.parametrize("family", CASCADE_SHARES)
def test_each_family_gives_the_same_edges_for_a_seed(family):
    for nodes in (33, 200):
        first, second = (np.array(family(np.random.default_rng(nodes), nodes)) for _ in range(2))
        assert np.array_equal(first, second)
        assert Graph(nodes, *first).num_edges > nodes / 3


def test_the_sampler_varies_only_what_was_left_open():
    rng = np.random.default_rng(0)

    def drawn(sampler, count):
        return [sampler.draw(rng, 0) for _ in range(count)]

    assert {problem.diffusion.name for problem in drawn(ProblemSampler(None), 25)} == {"ic", "lt"}
    assert len({repr(problem.diffusion) for problem in drawn(ProblemSampler(Threshold()), 15)}) > 2
    assert {problem.diffusion.count for problem in drawn(ProblemSampler(Threshold(count=3)), 5)} == {3}
    for problem in drawn(ProblemSampler(resolve("ic"), budget=4, probabilities=0.25), 3):
        assert (problem.budget, set(problem.graph.probabilities)) == (4, {0.25})


def test_greedy_teaches_true_gains():
    graph = tiny_graph(0)
    for state, gains in GreedyTeacher().examples(Problem.of(graph, 3), np.random.default_rng(0))[::5]:
        seeds = np.flatnonzero(state.seed_mask).tolist()
        before = exact_spread(graph, seeds, "ic")
        exact = [exact_spread(graph, [*seeds, node], "ic") - before for node in range(7)]
        assert gains == pytest.approx(exact, abs=0.4)


def test_annealing_teaches_the_rest_of_the_best_set():
    """Node 3 needs both 0 and 1, and then brings five more. Greedy would begin with it, or with 2."""
    graph = Graph(12, [0, 1, 2, 2, *[3] * 5, 0, 1], [3, 3, 4, 4, *range(5, 10), 10, 11])
    problem = Problem.of(graph, 2, Threshold(fraction=1))
    examples = AnnealingTeacher().examples(problem, np.random.default_rng(0))
    assert {state.remaining_budget for state, _ in examples} == {1, 2}
    for state, targets in examples:
        assert np.flatnonzero(state.seed_mask + targets).tolist() == [0, 1]
        assert targets.sum() == state.remaining_budget


def test_returns_are_the_rewards_after_the_prefix():
    problem = Problem.of(Graph(6, [0, 1, 1], [3, 4, 5]), 2, "threshold")
    earned = returns(problem, [[0, 1], [0, 2], [0, 3]], 1, np.random.default_rng(0))
    assert earned.tolist() == [3, 1, 0]
    assert advantages(np.array([60.0, 40])) == pytest.approx([10 / 11, -10 / 11])
    assert not advantages(np.zeros(3)).any()


def test_policy_gradient_alone_finds_the_better_seeds():
    graph = Graph(12, [0] * 4 + [1] * 3, range(2, 9))
    model = Threshold(count=1)
    agent = agents.make("cascade-gnn", weights="untrained")
    rng = np.random.default_rng(0)
    settings = {"features_extractor_kwargs": {"width": 8, "layers": 1, "model": model}, "head_kwargs": {}}
    agent.network = network = agent.new_network(settings, 2)
    assert sorted(agent.select(graph, 2, model)) != [0, 1]
    optimizer = Muon(network, 8)
    for _ in reinforce(network, ProblemSampler(model, [graph], 2), AnnealingTeacher(), rng, 4):
        optimizer.step(0.04)
    assert sorted(agent.select(graph, 2, model)) == [0, 1]


def test_muon_keeps_singular_vectors_and_evens_the_values():
    left, right = torch.linalg.qr(torch.randn(2, 4, 4, generator=torch.Generator().manual_seed(0))).Q
    result = left.T @ orthogonalized((left * torch.tensor([9, 3, 1, 0.2]) @ right)[None])[0] @ right.T
    torch.testing.assert_close(result, result.diag().diag(), atol=1e-3, rtol=0)
    assert ((result.diag() - 1).abs() < 0.35).all()


@pytest.mark.parametrize(("model", "teacher"), [(None, "greedy"), ("threshold", "annealing")])
def test_a_run_learns_records_its_stages_and_resumes_to_the_same_bytes(model, teacher, tmp_path, monkeypatch):
    whole = tmp_path / "a" / "w.safetensors"
    broken = tmp_path / "b" / "w.safetensors"
    whole.parent.mkdir(), broken.parent.mkdir()
    result = train(whole, model)
    header = storage.read(whole, "weights").header
    assert [step for step, _ in result.history] == [0, 27, 30]
    assert (header["teacher"], header["stage_scores"]) == (teacher, result.stage_scores)
    assert min(result.stage_scores["imitation"], result.stage_scores["rl"]) > result.stage_scores["untrained"]
    assert header["validation_score"] == max(result.stage_scores.values()) > 0.85
    trained = agents.make("cascade-gnn", weights=whole)
    assert len(trained.select(GRAPHS[0], 3, model or "ic")) == 3

    def interrupted(*arguments):
        yield next(reinforce(*arguments))
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(learner, "reinforce", interrupted)
        train(broken, model)
    with pytest.raises(InputError, match="run of 30 steps"):
        train(broken, model, steps=40, resume=True)
    monkeypatch.setattr(learner, "imitate", None)  # a resumed run does not repeat that stage
    train(broken, model, resume=True)
    assert broken.read_bytes() == whole.read_bytes()
    assert [path.name for path in broken.parent.iterdir()] == [broken.name]


@pytest.mark.filterwarnings("ignore:The untrained network")
def test_it_trains_under_a_users_model_on_generated_graphs(tmp_path):
    class OneHop(im_gym.Diffusion):
        is_random = False

        def simulate(self, graph, seeds, rng):
            return [*seeds, *graph.targets[np.isin(graph.sources, seeds)]]

    result = train(tmp_path / "w.safetensors", OneHop(), steps=2, graphs=None, budget=2)
    assert list(result.stage_scores) == ["untrained", "imitation", "rl"]


@pytest.mark.parametrize(
    ("keywords", "fault"),
    [
        ({"options": {"gamma": 0.5}}, "no training option 'gamma'"),
        ({"options": {"model": "lt"}}, "no training option 'model'"),
        ({"options": {"rl_share": 2}}, "rl_share must lie"),
        ({"budget": 0}, "budget"),
        ({"graphs": None, "probabilities": 0.9}, "in-weights"),
    ],
)
def test_bad_settings_are_refused_and_leave_no_file(keywords, fault, tmp_path):
    with pytest.raises(InputError, match=fault):
        train(tmp_path / "w.safetensors", "lt", **keywords)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("variant", [None, "threshold"])
def test_the_shipped_weights_come_from_the_default_recipe(variant):
    agent = agents.make("cascade-gnn", weights=variant)
    recipe = agent.recipe_for(resolve(variant or "ic"))
    origin = agent.origin
    assert (origin["steps"], origin["stages"]) == (recipe.steps, recipe.settings)
    assert origin["network"] == recipe.apply_options(agent.network_defaults(), {})[0]
    assert "--graph" not in origin["command"] and "--validation" not in origin["command"]
    assert origin["history"][-1][0] == recipe.steps
