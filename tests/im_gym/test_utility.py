"""A utility in place of the spread, against enumeration."""

import re
import runpy

import numpy as np
import pytest

from im_gym import InputError, Problem, Threshold, activation_chances, certify, estimate_spread
from im_gym.diffusion import resolve
from im_gym.estimators.objectives import make_objective, problem_pool
from im_gym.estimators.spread import estimate_with_samples
from tests.im_gym.test_diffusion import KARATE, ROOT, OneHop, one_hop_chances
from tests.support import exact_chances, tiny_graph


def worse_half(graph, chances):
    return 1 + min(chances[::2].mean(), chances[1::2].mean())


@pytest.mark.parametrize("model", ["ic", "lt"])
def test_the_estimate_and_its_gains_match_enumeration(model):
    graph = tiny_graph(3, model)
    totals = [worse_half(graph, exact_chances(graph, [5, 0, 3][:count], model)) for count in (1, 2, 3)]
    estimate = estimate_spread(graph, [0, 3], model, 40_000, given=[5], utility=worse_half)
    assert estimate.mean == pytest.approx(totals[-1], abs=0.006)
    assert estimate.gains == pytest.approx(np.diff(totals), abs=0.01)
    chances = activation_chances(graph, [0, 3], model, 40_000, given=[5])
    assert estimate.mean == pytest.approx(worse_half(graph, chances))


def test_the_standard_error_is_the_scatter_of_estimates():
    estimates = [estimate_spread(KARATE, [0], runs=400, seed=seed, utility=worse_half) for seed in range(40)]
    scatter = np.std([each.mean for each in estimates], ddof=1)
    assert np.mean([each.stderr for each in estimates]) == pytest.approx(scatter, rel=0.3)


def test_samples_in_common_worlds_pair_up():
    problem = Problem.terms(KARATE, resolve("ic").in_common_worlds(), utility=worse_half)
    first, second = (estimate_with_samples(problem, seeds, 2000, 0, 1)[1] for seeds in ([0, 33], [0, 33, 11]))
    assert np.std(first - second) < 0.01 * np.std(first)  # node 0 always reaches node 11


@pytest.mark.parametrize("model", ["ic", "lt", Threshold(count=2), OneHop()])
def test_the_objective_is_the_utility_on_fixed_samples(model):
    def truth(seeds):
        if isinstance(model, OneHop):
            return worse_half(KARATE, one_hop_chances(seeds))
        return worse_half(KARATE, activation_chances(KARATE, seeds, model))

    problem = Problem.of(KARATE, 2, model, given=[2], utility=worse_half)
    objective = make_objective(problem, 1000, 400, 0, 1)
    assert objective.spread == pytest.approx(truth([2]), abs=0.03)
    gains = [objective.gain(node) for node in (0, 33)]
    assert gains == pytest.approx([truth([2, node]) - truth([2]) for node in (0, 33)], abs=0.03)
    assert objective.add(33) == gains[1] and objective.gain(33) == 0
    total = objective.spread + objective.gain(0)
    assert total == pytest.approx(truth([2, 33, 0]), abs=0.03)
    assert make_objective(problem, 1000, 400, 0, 1).score([0, 33]) == pytest.approx(total)
    objective.clear()
    assert objective.spread == 1 and objective.work > 0


def test_what_cannot_honour_a_utility_refuses():
    with pytest.raises(InputError, match="under a utility"):
        certify(KARATE, [0], utility=worse_half)
    with pytest.raises(InputError, match="not a utility"):
        problem_pool(Problem.of(KARATE, 1, utility=worse_half), 0, 1)
    with pytest.raises(InputError, match="Drop values"):
        Problem.of(KARATE, 1, utility=worse_half, values=np.ones(34))
    with pytest.raises(InputError, match="must be a function"):
        Problem.of(KARATE, 1, utility="fair")


@pytest.mark.parametrize("answer", [None, "3", np.nan, np.inf, np.ones(3), [1.0]])
def test_a_utility_must_return_one_finite_number(answer):
    with pytest.raises(InputError, match="The utility returned"):
        estimate_spread(KARATE, [0], runs=2, utility=lambda graph, chances: answer)


def test_the_example_serves_the_worst_group_far_better_than_the_largest_spread_does(capsys):
    runpy.run_path(str(ROOT / "examples" / "fair_coverage.py"))["main"]()
    shares = re.findall(r"reach (\d+)% of the large group and (\d+)%", capsys.readouterr().out)
    plain, fair = (min(map(int, pair)) for pair in shares)
    assert plain < 10 and fair >= 20
