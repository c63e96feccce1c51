"""Trains ``discovery-gnn``. The true graph gives the targets, and the network never sees it.

Seeds are learned by supervision: every candidate's true marginal gain is known. Queries are learned by an
actor-critic method from the final spread. That signal is weak, so the truth is used three times to take noise
out of it, none of which changes what is maximised:

- A query is credited at once with the amount by which the asked node's gain exceeds that of a typical last
  seed. The last query gets the rest of the spread.
- That credit is known for every candidate, so its part of the gradient is summed and not sampled.
- The critic sees the credits of all candidates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, cast

import numpy as np
import torch
from torch import Tensor, nn

from agents.hidden.network import Outputs, SeenBatch
from agents.hidden.practice import PracticeEnv, practice_graph
from agents.training.harness import Harness, Learner, TensorGroups, TrainingSetup
from envs_ext.networks.seen_part import SeenPart
from envs_ext.rewards.open_sets import OpenSets
from im_gym._utils.checks import stream_seed
from im_gym.errors import InputError
from im_gym.graph import Graph

USUAL_SETTINGS = (10, 20, 5)  # budget, queries, start
OTHER_SETTINGS_SHARE = 0.35
GROUPS = 6  # of envs, which take turns
EPISODES_PER_GRAPH = 60
SAVE_EVERY = 100
VALIDATION_GRAPHS = 96
VALIDATION_EPISODES = 8
SEED_STEPS_LEARNED = 0.4  # the share that is learned from; they are many and alike
SEED_SHARPNESS = 4.0
TOP_CREDITS = 4
CRITIC_INPUTS = TOP_CREDITS + 9
MASKED = -1e9


class TrainingEnv(PracticeEnv):
    """Also keeps the credit of queries. Amounts are in units of greedy's mean gain for a seed.

    :ivar last_gain: A running mean of the weakest seeds' gain. An asked node that adds more gets credit.
    :ivar usual_spread: A running mean of the spread; ``usual_credit``, of an episode's credit.
    """

    def __init__(self, graph: Graph, rng: np.random.Generator, budget: int = 10, **options: Any) -> None:
        super().__init__(graph, rng, budget, **options)
        self.unit = self.greedy_spread / budget
        self.log_degrees = np.log1p(np.diff(graph.out_offsets)).astype(np.float32)
        self.episodes = 0
        self.last_gain = 0.3
        self.usual_spread = 0.6 * budget
        self.usual_credit = 0.3 * budget

    def start_credits(self) -> None:
        self.credited = cast(OpenSets, self.spread_objective())
        self.credit = 0.0
        self.num_credited = 0
        self.random_credit = np.maximum(self.influences / self.unit - self.last_gain, 0).mean()
        self.seeded = self.credited.sibling()
        self.gains: list[float] = []
        self._was_asked = np.zeros(self.max_nodes, np.int8)
        self.collect_credit()

    def credits_of(self, true_nodes: np.ndarray) -> np.ndarray:
        """What asking each node would be credited with. For a random node, which is -1, it is a mean."""
        gains = self.credited.gains_of(np.maximum(true_nodes, 0)) / self.unit
        return np.where(true_nodes < 0, self.random_credit, np.maximum(gains - self.last_gain, 0))

    def collect_credit(self) -> float:
        """The credit of the nodes that were asked since the last call."""
        before = self.credit
        asked = self.observation_arrays["asked_mask"]
        for node in self.true_nodes[np.flatnonzero(asked > self._was_asked)]:
            if self.credited.gain(node) > self.last_gain * self.unit:
                self.credit += self.credited.add(node) / self.unit - self.last_gain
                self.num_credited += 1
        self._was_asked[:] = asked
        return self.credit - before

    def update_means(self) -> None:
        self.episodes += 1
        rate = max(1 / self.episodes, 0.15)
        self.last_gain += rate * (float(np.mean(self.gains[-3:])) - self.last_gain)
        self.usual_spread += rate * (sum(self.gains) - self.usual_spread)
        self.usual_credit += rate * (self.credit - self.usual_credit)


class Candidates:
    """The present state of several envs, as tables with a row for each env and a column for each choice."""

    def __init__(self, envs: Sequence[PracticeEnv]) -> None:
        self.parts = [SeenPart(env.observation_arrays) for env in envs]
        self.batch = SeenBatch(self.parts)
        self.true_nodes = [env.true_nodes[part.nodes] for env, part in zip(envs, self.parts, strict=True)]
        sizes = np.diff(self.batch.firsts)
        self._is_row = np.arange(max(sizes.max(), TOP_CREDITS)) < sizes[:, None]
        self._places = torch.from_numpy(np.flatnonzero(self._is_row))
        masks = [env.observation_arrays["action_mask"] for env in envs]
        self.legal = self.table([mask[part.nodes] for mask, part in zip(masks, self.parts, strict=True)]) > 0

    def table(self, rows: Sequence[np.ndarray]) -> Tensor:
        table = np.zeros(self._is_row.shape, np.float32)
        table[self._is_row] = np.concatenate(rows)
        return torch.from_numpy(table)

    def padded(self, values: Tensor) -> Tensor:
        """The network's values in such a table, with ``MASKED`` for all that is not legal."""
        table = values.new_zeros(self._is_row.size).index_copy(0, self._places, values)
        return table.view(self._is_row.shape).masked_fill(~self.legal, MASKED)

    def actions(self, columns: Tensor) -> list[int]:
        return [int(part.nodes[column]) for part, column in zip(self.parts, columns.tolist(), strict=True)]


@dataclass
class QuerySteps:
    """One entry for each query, with one number for each env."""

    log_chances: list[Tensor] = field(default_factory=list)
    critic_inputs: list[Tensor] = field(default_factory=list)
    credits: list[Tensor] = field(default_factory=list)
    luck: list[Tensor] = field(default_factory=list)  # the chosen candidate's credit, less the expected one


class DiscoveryLearner(Learner):
    """Each step plays ``batch_size`` episodes on different graphs, and makes one update."""

    defaults: ClassVar[dict[str, Any]] = {
        "learning_rate": 3e-3,
        "batch_size": 32,
        "gae_lambda": 0.8,
        "ent_coef": 0.01,
        "degree_coef": 0.05,
    }
    network: Any

    def __init__(self, agent: Any, setup: TrainingSetup) -> None:
        if setup.model is not None and not setup.model.has_rr_sets:
            raise InputError(
                f"discovery-gnn needs RR sets to train, which {setup.model.name!r} lacks. Use ic."
            )
        super().__init__(agent, replace(setup, init=None))  # the base copies only networks of its own kind
        self.setup = setup
        if setup.init is not None:
            self.network.load_state_dict(setup.init.state_dict())
        width = self.network.encoder.out_features
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(stream_seed(setup.seed, "critic"))
            layers = nn.Linear(width + CRITIC_INPUTS, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh()
            self.critic = nn.Sequential(*layers, nn.Linear(64, 1))
        self.optimizer = torch.optim.Adam(
            [*self.network.parameters(), *self.critic.parameters()], betas=(0.9, 0.99), fused=True
        )
        self._groups: dict[int, tuple[int, list[TrainingEnv]]] = {}
        rng = np.random.default_rng(stream_seed(0, "validation"))
        graphs = setup.validation_graphs or [self._generate(rng) for _ in range(VALIDATION_GRAPHS)]
        self._validation_envs = [self._env(PracticeEnv, graph, rng, *USUAL_SETTINGS) for graph in graphs]

    def start(self, harness: Harness) -> None:
        """Standardise a new network's features, on the states that it meets."""
        if self.setup.init is None:
            features = [batch.features for batch in self._play(self._validation_envs)]
            scales, means = torch.std_mean(torch.cat(features), dim=0)
            self.network.feature_means.copy_(means)
            self.network.feature_scales.copy_(scales.clamp(min=0.25))
        super().start(harness)

    def learn(self, harness: Harness) -> None:
        setup = self.setup
        while self.step < setup.steps:
            torch.manual_seed(stream_seed(setup.seed, f"step/{self.step}"))
            decay = (1 + math.cos(math.pi * self.step / setup.steps)) / 2
            warm_up = min((self.step + 1) / 50, 1)
            self.optimizer.param_groups[0]["lr"] = setup.settings["learning_rate"] * warm_up * decay
            self.optimizer.zero_grad()
            self._loss(self._training_envs(), setup.settings["ent_coef"] * (0.2 + 0.8 * decay)).backward()
            for module in (self.network, self.critic):
                nn.utils.clip_grad_norm_(module.parameters(), 1.0)
            self.optimizer.step()
            self.step += 1
            self.updates += 1
            harness.show_progress()
            if self.step % setup.validate_every == 0 or self.step == setup.steps:
                harness.validate()
            if self.step % SAVE_EVERY == 0:
                harness.save()

    def score(self) -> float:
        """The mean share of greedy's spread, always on the same episodes."""
        envs = self._validation_envs
        shares = []
        for index, env in enumerate(envs):
            env.np_random = np.random.default_rng(index)
        for _ in range(VALIDATION_EPISODES):
            self._play(envs)
            shares += [env.episode_info()["spread"] / env.greedy_spread for env in envs]
        return float(np.mean(shares))

    def tensors(self) -> TensorGroups:
        moments = {f"optimizer{index}": own for index, own in self.optimizer.state_dict()["state"].items()}
        return {"network": self.network.state_dict(), "critic": self.critic.state_dict(), **moments}

    def restore(self, groups: TensorGroups) -> None:
        self.network.load_state_dict(groups.pop("network"))
        self.critic.load_state_dict(groups.pop("critic"))
        moments = {int(name.removeprefix("optimizer")): own for name, own in groups.items()}
        self.optimizer.load_state_dict(self.optimizer.state_dict() | {"state": moments})

    @torch.no_grad()
    def _play(self, envs: list[PracticeEnv]) -> list[SeenBatch]:
        """Play an episode in each env with the best actions, and return the states on the way."""
        batches = []
        for env in envs:
            env.reset()
        while envs:
            candidates = Candidates(envs)
            batches.append(candidates.batch)
            scores = candidates.padded(self.network.acting_scores(candidates.batch))
            actions = candidates.actions(scores.argmax(1))
            envs = [env for env, action in zip(envs, actions, strict=True) if not env.step(action)[2]]
        return batches

    def _generate(self, rng: np.random.Generator) -> Graph:
        graph = practice_graph(rng)
        rule = self.setup.probabilities or ("in-degree" if self.setup.diffusion.picks_one_arc else None)
        return graph if rule is None else graph.with_probabilities(rule)

    def _env(
        self, kind: type[Any], graph: Graph, rng: np.random.Generator, budget: int, queries: int, start: int
    ) -> Any:
        budget = min(self.setup.budget or budget, graph.num_nodes)
        return kind(graph, rng, budget, model=self.setup.diffusion, queries=max(queries, budget), start=start)

    def _training_envs(self) -> list[TrainingEnv]:
        """The group whose turn it is. Its envs share their settings, and are replaced together."""
        group = self.step % GROUPS
        generation = (self.step // GROUPS + group * EPISODES_PER_GRAPH // GROUPS) // EPISODES_PER_GRAPH
        if group not in self._groups or self._groups[group][0] != generation:
            rng = np.random.default_rng(stream_seed(self.setup.seed, f"graphs/{group}/{generation}"))
            settings = USUAL_SETTINGS
            if rng.random() < OTHER_SETTINGS_SHARE:
                budget = int(rng.integers(3, 16))
                settings = budget, int(rng.integers(5, 41)), int(rng.integers(1, 9))
            listed = self.setup.graphs
            envs = []
            for _ in range(self.setup.settings["batch_size"]):
                graph = listed[rng.integers(len(listed))] if listed else self._generate(rng)
                envs.append(self._env(TrainingEnv, graph, rng, *settings))
            self._groups[group] = generation, envs
        return self._groups[group][1]

    def _loss(self, envs: list[TrainingEnv], entropy_weight: float) -> Tensor:
        """Play one episode in each env."""
        for env in envs:
            env.reset()
            env.start_credits()
        steps = QuerySteps()
        losses = [self._ask(envs, steps, entropy_weight) for _ in range(max(env.queries for env in envs))]
        for _ in range(max(env.budget for env in envs)):
            with torch.set_grad_enabled(torch.rand(1).item() < SEED_STEPS_LEARNED):
                losses.append(self._choose_seed(envs))
        # What the credits have not paid of the spread, less what is usual on that graph.
        rest = [sum(env.gains) - env.credit - env.usual_spread + env.usual_credit for env in envs]
        steps.credits[-1] += torch.tensor(rest)
        for env in envs:
            env.update_means()
        return (sum(losses) + self._actor_critic_loss(steps)) / len(envs)

    def _ask(self, envs: list[TrainingEnv], steps: QuerySteps, entropy_weight: float) -> Tensor:
        candidates = Candidates(envs)
        outputs: Outputs = self.network(candidates.batch)
        pairs = list(zip(envs, candidates.true_nodes, strict=True))
        credits = candidates.table([env.credits_of(nodes) for env, nodes in pairs]) * candidates.legal
        log_chances = candidates.padded(outputs.query_scores).log_softmax(1)
        chances = log_chances.exp()
        expected = (chances * credits).sum(1)
        chosen = torch.multinomial(chances.detach(), 1)
        steps.critic_inputs.append(_critic_inputs(envs, candidates, outputs, credits, expected))
        for env, action in zip(envs, candidates.actions(chosen[:, 0]), strict=True):
            if env.observation_arrays["remaining_queries"][0]:
                env.step(action)
        steps.log_chances.append(log_chances.gather(1, chosen)[:, 0])
        steps.credits.append(torch.tensor([env.collect_credit() for env in envs], dtype=torch.float32))
        steps.luck.append(credits.gather(1, chosen)[:, 0] - expected.detach())

        degrees = candidates.table([env.log_degrees[nodes] for env, nodes in pairs])
        is_guessed = candidates.legal & (candidates.table(candidates.true_nodes) >= 0)
        errors = torch.where(is_guessed, candidates.padded(outputs.log_degrees) + 2 - degrees, 0)
        degree_loss = (errors.square().sum(1) / is_guessed.sum(1).clamp(min=1)).sum()
        entropy = -(chances * log_chances).sum()
        return -expected.sum() - entropy_weight * entropy + self.setup.settings["degree_coef"] * degree_loss

    def _choose_seed(self, envs: list[TrainingEnv]) -> Tensor:
        candidates = Candidates(envs)
        scores = candidates.padded(self.network(candidates.batch).seed_scores)
        pairs = zip(envs, candidates.true_nodes, strict=True)
        gains = candidates.table(
            [env.seeded.gains_of(np.maximum(nodes, 0)) / env.unit for env, nodes in pairs]
        )
        gains *= candidates.legal
        for env, action in zip(envs, candidates.actions(scores.argmax(1)), strict=True):
            if not env.step(action)[4]["invalid_action"]:
                env.gains.append(env.seeded.add(env.true_nodes[action]) / env.unit)
        # The first term makes a score the logarithm of an expected gain, and the second attends to the best.
        shares = gains / gains.sum(1, keepdim=True).clamp(min=1e-9)
        cross_entropy = -(shares * scores.log_softmax(1)).sum()
        return cross_entropy - ((SEED_SHARPNESS * scores).softmax(1) * gains).sum()

    def _actor_critic_loss(self, steps: QuerySteps) -> Tensor:
        """Generalised advantage estimation, without the luck that the summed gradient has accounted for."""
        values = self.critic(torch.stack(steps.critic_inputs))[..., 0]
        following = torch.cat([values[1:], torch.zeros_like(values[:1])])
        advantages = (torch.stack(steps.credits) - torch.stack(steps.luck) + following - values).detach()
        for step in reversed(range(len(advantages) - 1)):
            advantages[step] += self.setup.settings["gae_lambda"] * advantages[step + 1]
        critic_loss = (values - (values + advantages).detach()).square().sum()
        advantages -= advantages.mean(1, keepdim=True)
        return critic_loss - (torch.stack(steps.log_chances) * advantages).sum()


@torch.no_grad()
def _critic_inputs(
    envs: list[TrainingEnv], candidates: Candidates, outputs: Outputs, credits: Tensor, expected: Tensor
) -> Tensor:
    as_seeds = (SEED_SHARPNESS * candidates.padded(outputs.seed_scores)).softmax(1)
    columns = [expected, (as_seeds * credits).sum(1), credits.sum(1) / candidates.legal.sum(1)]
    rows = []
    for env in envs:
        left = float(env.observation_arrays["remaining_queries"][0])
        still_usual = env.usual_credit * left / env.queries
        progress = env.credit - env.usual_credit, env.num_credited / env.budget
        rows.append([left / 10, math.log1p(left), env.last_gain, still_usual, *progress])
    known = [
        credits.topk(TOP_CREDITS).values,
        torch.stack(columns, 1),
        torch.tensor(rows, dtype=torch.float32),
    ]
    return torch.cat([0.2 * outputs.summaries, *known], 1)
