"""What ``train`` takes, and what it tells about a run."""

import shlex
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
import torch

import agents
from agents import registry
from agents.learned import gcomb
from agents.learned.touplegdd_plus import ToupleGDDPlus
from agents.training import sources, storage
from agents.training.harness import Harness
from agents.training.learners import DDQNLearner
from im_gym import Diffusion, Graph, ImGymWarning, InputError, load_graph
from im_gym.generators import ErdosRenyi
from im_gym.wrappers import BeliefObservation

pytestmark = pytest.mark.filterwarnings("ignore:The untrained network validated best")

SMALL = ErdosRenyi(12, 0.3)


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(sources, "TRAINING_DRAWS", 4)
    monkeypatch.setattr("agents.rl.validation.RR_SETS", 2000)
    monkeypatch.setattr(gcomb, "EPOCHS", 2)


def train(path, thing="piano", **changes):
    if not isinstance(thing, str):
        agents.register(thing.__name__, thing)
    settings = {"graphs": [SMALL(0)], "validation": [SMALL(1)], "budget": 2, "steps": 30}
    settings["options"] = {"learning_starts": 10, "batch_size": 4}
    return agents.train(getattr(thing, "__name__", thing), path, **settings | changes)


def interrupted(monkeypatch, *arguments, **changes):
    def interrupt(self):
        if self.learner.step >= 25:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Harness, "show_progress", interrupt)
        train(*arguments, **changes)


class Degrees(agents.GraphExtractor):
    def __init__(self, observation_space):
        super().__init__(observation_space, 1)
        self.scale = torch.nn.Parameter(torch.ones(1))

    def embed(self, batch):
        return self.scale * batch.outgoing.sum(batch.outgoing.probabilities)[:, None]


class Beliefs(Degrees):
    def embed(self, batch):
        return self.scale * batch.features["belief_gain"]


class OneHop(Diffusion):
    def __init__(self, chance=0.5):
        self.chance = chance

    def simulate(self, graph, seeds, rng):
        live = np.isin(graph.sources, seeds) & (rng.random(graph.num_edges) < self.chance)
        return np.union1d(seeds, graph.targets[live])


@pytest.mark.parametrize(
    "graphs",
    [SMALL, SMALL(0), "florentine", [(0, 1), (1, 2)], (SMALL(seed) for seed in range(2))],
    ids=["generator", "graph", "name", "edges", "iterator"],
)
def test_any_form_of_graphs_trains(tmp_path, graphs):
    assert train(tmp_path / "w", graphs=graphs).updates == 4


@pytest.mark.filterwarnings("ignore:No update")
def test_a_drawn_seed_is_recorded_and_survives_a_resume(tmp_path, monkeypatch):
    interrupted(monkeypatch, tmp_path / "w", seed=None, graphs=SMALL)
    seed = storage.read(tmp_path / "w.checkpoint", "checkpoint").header["run"]["seed"]
    train(tmp_path / "w", seed=None, graphs=SMALL, resume=True)
    origin = agents.make("piano", weights=tmp_path / "w").origin
    assert seed == origin["seed"] >= 2**32 and f"--seed {seed}" in origin["command"]


def test_a_run_without_updates_says_so(tmp_path, monkeypatch):
    with pytest.warns(ImGymWarning, match="No update was made in these 10 steps.*untrained"):
        assert train(tmp_path / "short", steps=10).updates == 0
    assert agents.make("piano", weights=tmp_path / "short").origin["updates"] == 0
    interrupted(monkeypatch, tmp_path / "w")
    with pytest.warns(ImGymWarning, match="No update was made in these 5 steps.*had 2 updates"):
        assert train(tmp_path / "w", resume=True).updates == 2


def test_kept_weights_from_before_the_first_update_are_told(tmp_path, monkeypatch):
    monkeypatch.setattr(DDQNLearner, "score", lambda self: -self.step)
    with pytest.warns(ImGymWarning, match="none of the 4 updates"):
        assert train(tmp_path / "w").best_updates == 0


def test_weights_fit_only_their_own_network(tmp_path, monkeypatch):
    class Other(Degrees):
        pass

    train(tmp_path / "w", Degrees)
    agents.register("other", Other)
    with pytest.raises(InputError, match=r"network .*:Degrees, not of .*:Other"):
        agents.make("other", weights=tmp_path / "w")
    interrupted(monkeypatch, tmp_path / "unfinished", Degrees)
    with pytest.raises(InputError, match="Degrees"):
        train(tmp_path / "unfinished", Other, resume=True)

    header, tensors = storage.read(tmp_path / "w", "weights")
    for changes in ({"module": "moved"}, {"source": "edited"}, {"module": "moved", "source": "edited"}):
        storage.write(
            tmp_path / "w", "weights", header | {"extractor": header["extractor"] | changes}, tensors
        )
        if len(changes) == 1:
            assert len(agents.make("Degrees", weights=tmp_path / "w").select("karate", 2)) == 2
    with pytest.raises(InputError, match="moved:Degrees"):
        agents.make("Degrees", weights=tmp_path / "w")


def test_a_network_that_reads_beliefs_trains_and_selects_on_them(tmp_path):
    train(tmp_path / "w", Beliefs)
    agent = agents.make("Beliefs", weights=tmp_path / "w", selection="iterative")
    del agent.network.head
    agent.network.head = lambda vectors, batch: (vectors[:, 0], None)
    assert agent.inputs.wrapper is BeliefObservation
    assert agent.select("karate", 4) == agents.make("belief").select("karate", 4)
    with pytest.raises(InputError, match="needs belief propagation"):
        agent.select("karate", 2, OneHop())


def test_an_object_is_not_recorded_as_the_file_that_it_came_from(tmp_path):
    train(tmp_path / "w", graphs=[load_graph("florentine", probabilities=0.5)], validation="florentine")
    words = shlex.split(agents.make("piano", weights=tmp_path / "w").origin["command"])
    assert words[5:9] == ["--graph", "<graphs>", "--validation", "florentine"]


def test_a_recipe_is_fitted_to_the_model(tmp_path, monkeypatch):
    heavy = SMALL(0).with_probabilities(0.9)
    recipe = replace(ToupleGDDPlus.recipe, graphs=lambda seed: [heavy], validation=lambda: [heavy])
    monkeypatch.setattr(ToupleGDDPlus, "recipe", recipe)
    assert train(tmp_path / "w", "touplegdd-plus", graphs=None, validation=None, model="lt").updates
    with pytest.raises(InputError, match="sum to at most 1"):
        train(tmp_path / "own", "touplegdd-plus", graphs=heavy, model="lt")


@pytest.mark.filterwarnings("ignore:No update")
@pytest.mark.parametrize("name", ["piano", "gcomb"])
def test_a_users_model_trains_and_its_settings_guard_the_checkpoint(tmp_path, monkeypatch, name):
    monkeypatch.setattr(gcomb, "PASSES", 2)
    interrupted(monkeypatch, tmp_path / "w", name, model=OneHop())
    with pytest.raises(InputError, match=r"other settings \(model\)"):
        train(tmp_path / "w", name, model=OneHop(0.9), resume=True)
    train(tmp_path / "w", name, model=OneHop(), resume=True)
    assert agents.make(name, weights=tmp_path / "w").origin["model"] == "OneHop(chance=0.5)"


def with_ages(seed, width=2):
    graph = SMALL(seed)
    ages = np.random.default_rng(seed).random((12, width))
    return Graph(12, graph.sources, graph.targets, node_attributes={"age": ages})


def test_a_network_that_reads_node_features_trains_selects_and_plays(tmp_path):
    class Oldest(Degrees):
        def embed(self, batch):
            return batch.node_features[:, 1:]

    with pytest.raises(InputError, match="node_features="):
        train(tmp_path / "without", Oldest)
    train(tmp_path / "w", Oldest, graphs=[with_ages(0)], validation=None, node_features=["age"])
    agent = agents.make("Oldest", weights=tmp_path / "w")
    graph = with_ages(5)
    del agent.network.head
    agent.network.head = lambda vectors, batch: (vectors[:, 0], None)
    oldest = np.argsort(-graph.node_attributes["age"][:, 1]).tolist()
    assert agent.select(graph, 3, exclude=oldest[:1]) == oldest[1:4]
    silent = gym.make("AdaptiveInfluenceMax-v0", graph=graph, budget=3, probabilities=0.0)
    assert agent.play(silent, 0)["seeds"] == tuple(oldest[:3])
    with pytest.raises(InputError, match="reads 2 numbers per node"):
        agent.select(with_ages(5, 3), 3)


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"thing": "touplegdd-plus", "model": OneHop()}, "needs belief propagation"),
        ({"width": 4}, "no keyword 'width'"),
        ({"node_features": ["age"]}, "reads no node features"),
        ({"graphs": None, "validation": None, "directed": False}, "need graphs"),
    ],
)
def test_what_cannot_be_honoured_is_refused_before_any_file_is_written(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "w", **changes)
    assert not list(tmp_path.iterdir())
