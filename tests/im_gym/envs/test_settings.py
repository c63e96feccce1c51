"""What the envs take, and that none of it is ignored."""

import io

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from im_gym import Graph, InfluenceMaxEnv, InfluenceMaxVectorEnv, InputError
from im_gym.diffusion import SIR, IndependentCascade
from im_gym.diffusion.threshold import Threshold
from im_gym.envs import AdaptiveInfluenceMaxEnv
from im_gym.generators import ErdosRenyi, Subgraphs
from im_gym.wrappers import BeliefObservation, GraphObservation
from tests.im_gym.envs.models import OneHop
from tests.support import exact_chances, three_hubs, tiny_graph

BOTH = pytest.mark.parametrize("env_class", [InfluenceMaxEnv, AdaptiveInfluenceMaxEnv])


def make(**options):
    return gym.make("InfluenceMax-v0", **options)


def people(count, **changes):
    graph = nx.path_graph(count)
    for node in graph:
        graph.nodes[node].update(age=20 + node, taste=[node, -1], price=1 + node, busy=node == 1, town="Ulm")
    graph.nodes[0].update(changes)
    return graph


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_rewards_count_values_beyond_the_given_seeds(model):
    graph = tiny_graph(0, model)
    values = np.array([0, 2, 1, 0.5, 0, 3, 1])
    env = make(graph=graph, budget=2, model=model, rr_sets=100_000, values=values, given=[4], exclude=[1])
    observation, info = env.reset(seed=0)
    assert observation["node_value"].tolist() == values.tolist()
    assert observation["seed_mask"].tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert observation["action_mask"].tolist() == [1, 0, 1, 1, 0, 1, 1]
    assert info["spread"] == pytest.approx(values @ exact_chances(graph, [4], model), abs=0.05)
    assert env.unwrapped.marginal_gains()[1] == env.unwrapped.marginal_gains([1]) == 0
    (_, first, *_) = env.step(0)
    (_, second, *_, last) = env.step(6)
    assert last["seeds"] == (0, 6)
    assert last["spread"] == pytest.approx(values @ exact_chances(graph, [4, 0, 6], model), abs=0.05)
    assert last["spread"] == pytest.approx(info["spread"] + first + second)


@BOTH
def test_costs_close_nodes_and_end_the_episode(env_class):
    env = env_class(Graph(5, [], []), costs=[0.1, 0.2, 0.25, 0.3, 0.4], max_cost=0.3)
    observation, _ = env.reset(seed=0)
    assert (observation["action_mask"].tolist(), env.budget) == ([1, 1, 1, 1, 0], 2)
    observation, _, terminated, _, _ = env.step(0)
    assert (observation["action_mask"].tolist(), terminated) == ([0, 1, 0, 0, 0], False)
    assert observation["remaining_cost"] == pytest.approx([0.2])
    assert np.count_nonzero(env.remaining_problem().eligible) == env.remaining_problem().budget == 1
    assert env.step(1)[4]["seeds"] == (0, 1)
    env.reset()
    assert env.step(2)[2]
    env.reset()
    observation, reward, _, _, info = env.step(4)
    assert (reward, info["invalid_action"], observation["remaining_cost"]) == (0, True, np.float32(0.3))


@BOTH
@pytest.mark.parametrize("source", [[people(4), people(6)], lambda rng: people(int(rng.integers(4, 7)))])
def test_attributes_serve_every_graph(env_class, source):
    named = {"costs": "price", "values": "age", "exclude": "busy", "node_features": ["age", "taste"]}
    env = env_class(source, "50%", max_cost=4, rr_sets=10, **named)
    sizes = set()
    for seed in range(8):
        observation, _ = env.reset(seed=seed)
        sizes.add(count := env.graph.num_nodes)
        assert observation in env.observation_space and env.budget == count // 2
        assert np.flatnonzero(observation["action_mask"]).tolist() == [0, 2, 3]
        assert observation["node_cost"][:count].tolist() == list(range(1, count + 1))
        assert observation["node_features"][:count].tolist() == [[20 + v, v, -1] for v in range(count)]
        assert not observation["node_features"][count:].any()
    assert len(sizes) > 1


@pytest.mark.filterwarnings("error")
def test_the_checker_passes_with_every_condition():
    env = make(graph=people(6), costs="price", max_cost=7, values="age", given=iter([5]), node_features="age")
    check_env(env.unwrapped, skip_render_check=True)


def test_wrappers_carry_features_and_conditions():
    env = GraphObservation(make(graph=people(3), budget=1, node_features=["age", "taste"], max_nodes=5))
    assert env.reset(options={"budget": 3})[0] in env.observation_space
    assert env.step(1)[0].nodes.tolist() == [[0, 2, 20, 0, -1], [1, 2, 21, 1, -1], [0, 2, 22, 2, -1]]
    env = GraphObservation(make(graph=people(3), costs="price", max_cost=3))
    assert env.columns[2:] == ("action_mask", "node_cost", "remaining_cost")
    env.reset()
    assert env.step(0)[0].nodes[:, 2:].tolist() == [[0, 1, 2], [1, 2, 2], [0, 3, 2]]
    observation, _ = BeliefObservation(make(graph=three_hubs(), given=[0], exclude=[2])).reset()
    assert observation["belief_activation"][3] > 0.999 and observation["belief_gain"][2] == 0
    with pytest.raises(InputError, match="not 'threshold'"):
        BeliefObservation(make(model="threshold"))


def test_a_users_model_earns_its_closed_form():
    env = make(graph="karate", budget=2, model=OneHop(), rr_sets=600)
    env.reset(seed=0)
    graph = env.unwrapped.graph
    steps = [env.step(node) for node in (0, 33)]
    missed = np.ones(34)
    np.multiply.at(missed, graph.targets, 1 - graph.probabilities * np.isin(graph.sources, [0, 33]))
    missed[[0, 33]] = 0
    assert steps[0][1] + steps[1][1] == pytest.approx(steps[1][4]["spread"])
    assert steps[1][4]["spread"] == pytest.approx(34 - missed.sum(), abs=0.35)
    assert (env.unwrapped.model, type(env.unwrapped.diffusion)) == ("OneHop", OneHop)


def test_threshold_rewards_are_exact():
    env = make(graph=Graph(4, [0, 1, 2], [2, 2, 3]), model=Threshold(count=[1, 1, 2, 1]))
    env.reset()
    assert [env.step(node)[1] for node in (0, 1)] == [1, 3]


@BOTH
def test_options_hold_for_one_episode(env_class):
    env = env_class("karate", 3, probabilities=1)
    observation, _ = env.reset(seed=0, options={"graph": [("a", "b"), ("b", "c")], "budget": 1})
    assert (observation["node_mask"].sum(), env.budget, env.graph.labels) == (3, 1, ("a", "b", "c"))
    assert env.step(0)[1:3] == (pytest.approx(3, abs=1e-12), True)
    assert env.reset(options={"budget": "25%"})[0]["remaining_budget"] == 8
    assert (env.reset(options={})[0]["remaining_budget"], env.graph.num_nodes) == (3, 34)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"budjet": 2}, "no option 'budjet'"),
        ({"budget": 0}, "at least 1"),
        ({"budget": 35}, "34 nodes"),
        ({"graph": "les-miserables"}, "max_nodes"),
        ({"graph": ErdosRenyi()}, "one graph"),
        ([("budget", 2)], "must be a dict"),
    ],
)
def test_bad_options_are_refused_and_the_episode_goes_on(options, cause):
    env = InfluenceMaxEnv("karate", rr_sets=10)
    env.reset(), env.step(0)
    with pytest.raises(InputError, match=cause):
        env.reset(options=options)
    assert env.step(1)[4]["seeds"] == (0, 1)


@BOTH
def test_an_assignment_takes_effect_or_is_refused(env_class):
    used = env_class("karate", rr_sets=500)
    fresh = env_class("karate", 2, "lt", rr_sets=500)
    used.reset(seed=0)
    used.model = "lt"
    used.budget = 2
    assert (used.model, used.budget) == ("lt", 2)
    assert data_equivalence(*([env.reset(seed=0), env.step(0)] for env in (used, fresh)), exact=True)
    for name in ("graph", "rr_sets", "probabilities", "max_cost", "exclude", "model", "budget"):
        with pytest.raises(InputError):
            setattr(used, name, 0)
    with pytest.raises(InputError, match="rr_sets is fixed"):
        gym.Wrapper(used).set_wrapper_attr("rr_sets", 7)
    assert (used.rr_sets, used.max_nodes, used.costs) == (500, 34, None)
    heavy = env_class("karate", probabilities=0.9)
    with pytest.raises(InputError, match="in-weights"):
        heavy.model = "lt"
    assert heavy.model == "ic"


def test_a_subclass_may_use_the_names_of_settings():
    class Priced(InfluenceMaxEnv):
        def __init__(self):
            self.costs = [1, 2]
            super().__init__()

    assert Priced().costs == [1, 2]


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"budjet": 3}, "Did you mean 'budget'"),
        ({"acceptance": 0.5}, "AdaptiveInfluenceMax-v0"),
        ({"columns": [2, 1]}, "columns"),
        ({"probabilities": "in-degre"}, "in-degre"),
        ({"model": "lt", "probabilities": 0.9}, "in-weights"),
        ({"budget": "5"}, "share"),
        ({"budget": 2.5}, "whole number"),
        ({"max_cost": 3}, "both costs and max_cost"),
        ({"values": "age"}, "age"),
        ({"seeds_in_info": "no"}, "True or False"),
        ({"graph": ["karate", "florentine"], "exclude": [0]}, "exclude"),
        ({"graph": people(3), "node_features": ["agee"]}, "'agee'.*Use 'age'"),
        ({"graph": people(3), "node_features": ["town"]}, "'Ulm'"),
        ({"graph": [people(3), people(3, age=None)], "node_features": ["age"]}, "Node 0 has no finite"),
        ({"graph": people(3), "node_features": np.ones((3, 2))}, "names of node attributes"),
        ({"graph": (nx.path_graph(size) for size in (3, 4))}, "iterator of graphs"),
    ],
)
def test_bad_settings_are_refused_at_once(options, cause):
    with pytest.raises(InputError, match=cause):
        InfluenceMaxEnv(**options)


@pytest.mark.parametrize(
    "source",
    [
        lambda: io.StringIO("0 1\n1 2\n2 3\n"),
        lambda: zip([0, 1, 2], [1, 2, 3], strict=True),
        lambda: ((node, node + 1) for node in range(3)),
        lambda: nx.path_graph(4, nx.DiGraph).edges,
        lambda: np.array([[0, 1], [1, 2], [2, 3]]),
        lambda: [[(0, 1), (1, 2), (2, 3)]] * 2,
        lambda: Subgraphs([(0, 1), (1, 2), (2, 3)], 4),
    ],
)
def test_whatever_load_graph_takes_is_a_graph(source):
    env = make(graph=source(), rr_sets=1)
    assert env.reset(seed=0)[0]["edge_target"].tolist() == [1, 2, 3]


@BOTH
@pytest.mark.parametrize("seeds_in_info", [True, False])
def test_info_keeps_its_keys_and_types(env_class, seeds_in_info):
    env = env_class(seeds_in_info=seeds_in_info)
    infos = [env.reset(seed=0)[1], env.step(0)[4], env.step(0)[4]]
    assert len({tuple((key, type(value)) for key, value in info.items()) for info in infos}) == 1
    assert [info["invalid_action"] for info in infos] == [0, 0, 1]
    assert seeds_in_info or all(isinstance(value, np.number) for value in infos[0].values())


def test_a_subclass_may_keep_node_features_of_its_own():
    class Own(InfluenceMaxEnv):
        def __init__(self):
            super().__init__("florentine")
            self.node_features = "mine"

    assert Own().node_features == "mine"
    with pytest.raises(InputError, match="node_features is fixed"):
        InfluenceMaxEnv("florentine").node_features = ["age"]


def test_what_only_looks_like_a_generator_is_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"Give an object of it: ErdosRenyi\("):
        make(graph=ErdosRenyi)
    with pytest.raises(InputError, match="must take one argument"):
        make(graph=nx.karate_club_graph)


def test_the_values_of_a_dict_are_a_list_of_graphs():
    assert make(graph={"small": people(6), "large": people(9)}.values()).action_space.n == 9


def worst_half(graph, chances):
    return min(chances[:3].mean(), chances[3:].mean())


@pytest.mark.parametrize("generated", [False, True])
@pytest.mark.parametrize("model", ["ic", "lt"])
def test_rewards_are_gains_in_utility(model, generated):
    graph = tiny_graph(0, model)
    source = (lambda rng: graph) if generated else graph
    env = InfluenceMaxEnv(source, 2, model, utility=worst_half)
    envs = InfluenceMaxVectorEnv(2, source, 2, model, utility=worst_half)
    env.reset(seed=0)
    envs.reset(seed=0)
    foreseen = env.marginal_gains()[4]
    rewards = [env.step(node)[1] for node in (4, 0)]
    assert rewards[0] == pytest.approx(foreseen)
    assert sum(rewards) == pytest.approx(worst_half(graph, exact_chances(graph, [4, 0], model)), abs=0.04)
    first, second = envs.step([4, 0])[1], envs.step([0, 4])[1]
    assert [first[0], second[0]] == rewards
    assert first[1] + second[1] == pytest.approx(sum(rewards), abs=0.05)


@BOTH
def test_an_immune_node_is_masked_and_stops_the_cascade(env_class):
    env = env_class(people(4), 2, probabilities=1, immune="busy")
    assert env.reset(seed=0)[0]["action_mask"].tolist() == [1, 0, 1, 1]
    assert env.step(0)[1] == pytest.approx(1, abs=0.1)
    assert env.remaining_problem().eligible.tolist() == [False, False, True, True]
    assert env.step(3)[1] == pytest.approx(2, abs=0.1)


def test_a_deadline_cuts_the_reward_short_and_sir_has_a_hidden_world():
    path = Graph(5, range(4), range(1, 5), 1)
    env = InfluenceMaxEnv(path, 1, IndependentCascade(deadline=2))
    env.reset(seed=0)
    assert env.step(0)[1] == pytest.approx(3, abs=0.1)
    env = AdaptiveInfluenceMaxEnv(path, 2, SIR(0.5))
    env.reset(seed=0)
    assert [env.step(node)[1] for node in (3, 0)] == [2, 3]


@pytest.mark.parametrize("source", ["karate", lambda rng: people(6)])
@pytest.mark.parametrize(
    "options, cause",
    [({"utility": worst_half}, "no utility"), ({"model": IndependentCascade(deadline=2)}, "no deadline")],
)
def test_the_adaptive_env_says_what_it_cannot_honour(source, options, cause):
    with pytest.raises(InputError, match=cause):
        AdaptiveInfluenceMaxEnv(source, **options)
