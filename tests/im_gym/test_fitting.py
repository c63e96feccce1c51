import itertools
import math
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import im_gym
from im_gym import Graph, ImGymWarning, InputError, fit_probabilities
from im_gym.fitting.cascade_log import CascadeLog, read_log
from im_gym.fitting.dates import dates_as_seconds
from im_gym.fitting.likelihood import Estimate, Evidence, fit_one_probability

PATH = Graph(3, [0, 1], [1, 2], labels=["ann", "bo", "cy"])


def random_graph(rng, nodes, arcs):
    graph = Graph(nodes, *rng.integers(nodes, size=(2, arcs)))
    return graph.with_probabilities(rng.choice([0.5, 0.1, 0.02], graph.num_edges))


def simulated_log(graph, count, rng, delays=False):
    """Independent cascades from two random seeds, as shortest paths over live arcs."""
    rows = []
    for cascade in range(count):
        live = rng.random(graph.num_edges) < graph.probabilities
        lengths = rng.exponential(size=live.sum()) if delays else 1
        times = np.full(graph.num_nodes, np.inf)
        times[rng.choice(graph.num_nodes, 2)] = 0
        for _ in range(12):
            np.minimum.at(times, graph.targets[live], times[graph.sources[live]] + lengths)
        rows += [(cascade, node, times[node]) for node in np.flatnonzero(times < np.inf)]
    return pd.DataFrame(rows, columns=["cascade", "node", "time"])


def plain_log_likelihood(graph, cascades, probabilities, leak, max_delay):
    total = 0
    for times, node in itertools.product(cascades, range(graph.num_nodes)):
        if times.get(node) == min(times.values()):
            continue
        stays = 1 - leak
        for source, target, chance in zip(graph.sources, graph.targets, probabilities, strict=True):
            if target == node and source in times:
                delay = times.get(node, math.inf) - times[source]
                if delay > max_delay or delay == math.inf:
                    total += math.log(1 - chance)
                elif delay > 0:
                    stays *= 1 - chance
        total += math.log(1 - stays if node in times else stays)
    return total


@pytest.mark.parametrize("max_delay", [1.5, math.inf])
@pytest.mark.parametrize("seed", range(5))
def test_the_likelihood_is_that_of_a_plain_version(seed, max_delay):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng, 8, 30)
    rows = rng.integers([6, 8, 4], size=(40, 3))
    cascades = {}
    for cascade, node, time in sorted(rows.tolist(), key=lambda row: -row[2]):
        cascades.setdefault(cascade, {})[node] = time
    log = CascadeLog.from_rows(rows[:, 0], rows[:, 1], rows[:, 2].astype(float))
    log = CascadeLog(log.offsets, log.nodes, log.times, log.is_seed, max_delay)
    expected = plain_log_likelihood(graph, cascades.values(), graph.probabilities, 0.07, max_delay)
    assert Estimate(graph.probabilities, 0.07).log_likelihood(Evidence(graph, log)) == pytest.approx(expected)


def test_one_probability_is_the_maximum_of_the_likelihood():
    rng = np.random.default_rng(0)
    graph = random_graph(rng, 30, 90)
    evidence = Evidence(graph, read_log(simulated_log(graph, 300, rng), graph, None))
    best = fit_one_probability(graph, evidence)
    for factor in (0.9, 1.1):
        other = Estimate(best.probabilities * factor, best.leak)
        assert other.log_likelihood(evidence) < best.log_likelihood(evidence)


@pytest.mark.parametrize("delays", [False, True])
def test_a_long_log_gives_the_true_probabilities(delays):
    rng = np.random.default_rng(1)
    truth = random_graph(rng, 30, 90)
    fit = fit_probabilities(truth.with_probabilities("in-degree"), simulated_log(truth, 2000, rng, delays))
    assert fit.in_rounds != delays
    assert np.abs(fit.probabilities - truth.probabilities).mean() < 0.03
    assert fit.leak < 1e-3
    scores = fit.log_likelihood
    assert scores["fitted"] > scores["one_probability"] > scores["no_graph"]
    assert "predict held-out cascades best" in str(fit)
    assert "likeness" in str(fit)


def test_shrinkage_beats_counting_on_a_short_log():
    rng = np.random.default_rng(2)
    graph = random_graph(rng, 200, 800)
    truth = graph.with_probabilities(rng.choice([0.02, 0.4], 200)[graph.sources])
    fit = fit_probabilities(graph, simulated_log(truth, 300, rng))
    assert fit.shrinkage >= 10
    assert np.abs(fit.probabilities - truth.probabilities).mean() < 0.09


def test_adoptions_that_ignore_the_graph_are_put_down_to_the_leak():
    rng = np.random.default_rng(3)
    graph = random_graph(rng, 50, 200)
    rows = [
        (cascade, node, rng.random()) for cascade in range(400) for node in range(50) if rng.random() < 0.1
    ]
    fit = fit_probabilities(graph, pd.DataFrame(rows, columns=["tag", "user", "timestamp"]))
    assert fit.leak == pytest.approx(0.08, abs=0.01)
    assert fit.probabilities.mean() < 0.01
    assert "Do not plan" in fit.summary()


def test_trials_are_counted_and_a_tiny_log_says_that_it_is_unchecked(tmp_path):
    (tmp_path / "log.csv").write_text("item,who,when\nx,ann,1\nx,bo,2\nx,ann,9\ny,ann,5\nz,cy,1\nz,bo,2\n")
    graph = Graph(3, [0, 1, 2], [1, 2, 0], labels=PATH.labels)
    with pytest.warns(ImGymWarning, match="Too few"):
        fit = fit_probabilities(graph, tmp_path / "log.csv")
    assert fit.trials.tolist() == [2, 1, 1]
    assert (fit.cascades, fit.adoptions, fit.untried_arcs, fit.log_likelihood) == (3, 2, 0, {})
    assert fit.graph.labels == PATH.labels
    assert "unchecked" in fit.summary()


def test_the_form_of_the_log_does_not_change_the_fit(tmp_path):
    rng = np.random.default_rng(4)
    graph = random_graph(rng, 20, 60)
    log = simulated_log(graph, 60, rng)
    expected = fit_probabilities(graph, log).probabilities
    days = pd.Timestamp("2024-01-30") + pd.to_timedelta(log.time + log.cascade, "D")
    later_repeats = log.assign(time=log.time + 3)
    forms = [
        pd.concat([log, later_repeats]).sample(frac=1, random_state=0),
        pd.DataFrame({"Created at": days, "note": "x", "User ID": log.node, "Campaign": log.cascade}),
        log.assign(time=days.dt.strftime("%d.%m.%Y %H:%M")),
        log.assign(time=days.dt.strftime("%m/%d/%y")),
    ]
    for number, form in enumerate(forms):
        form.to_csv(tmp_path / f"{number}.csv.gz", sep=",;"[number % 2], index=False)
        for source in (form, tmp_path / f"{number}.csv.gz"):
            assert fit_probabilities(graph, source).probabilities == pytest.approx(expected)
    renamed = log.set_axis(["a", "b", "c"], axis=1)
    assert fit_probabilities(graph, renamed, columns=["a", 2, "c"]).probabilities == pytest.approx(expected)


def test_strangers_and_gaps_draw_warnings_and_a_stranger_can_be_the_seed(tmp_path):
    (tmp_path / "log.csv").write_text("cascade,node,time\n1,zed,0\n1,ann,1\n1,bo,2\n1,cy,\n")
    with pytest.warns(ImGymWarning) as caught:
        log = read_log(tmp_path / "log.csv", PATH, None)
    messages = " ".join(str(each.message) for each in caught)
    assert "'zed'" in messages
    assert "line 5" in messages
    assert log.nodes.tolist() == [0, 1]
    assert not log.is_seed.any()


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("cascade,node,time\n1,bo,0\n1,ann,1\n", None, "says nothing about the arcs"),
        ("cascade,node,time\n1,ann,0\n1,bo,0\n", None, "says nothing about the arcs"),
        ("cascade,node,time\n1,x,0\n1,y,1\n", None, "Nobody"),
        ("cascade,node,time\n1,ann,0\n1,bo,soon\n", None, "not like the others"),
        ("cascade,node,time\n1,ann,01/02/2024\n1,bo,02/01/2024\n", None, "day or the month"),
        ("node,time\nann,0\nbo,1\n", None, "three columns"),
        ("foo,bar,time\n1,ann,0\n1,bo,1\n", None, "log-columns"),
        ("cascade,node,time\n1,ann,0\n1,bo,1\n", ["node", "node", "time"], "three different"),
    ],
)
def test_a_useless_log_is_refused(text, columns, message, tmp_path):
    (tmp_path / "log.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        fit_probabilities(PATH, tmp_path / "log.csv", columns=columns)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-13T14:05:00+01:00",
        "2024/03/13 13:05",
        "13.03.2024 13:05:00",
        "3/13/24 1:05 PM",
        "13 March 2024 13:05",
        "Mar 13, 2024, 1:05 pm",
        "2024-03-13 13:05:00 UTC",
        "Wed Mar 13 13:05:00 +0000 2024",
        "Wed, 13 Mar 2024 08:05:00 -0500",
    ],
)
def test_dates(text):
    assert dates_as_seconds([text], str).tolist() == [1_710_335_100]


def test_the_fitted_graph_leads_to_the_true_influencer():
    """By in-degree the hub looks best, but nobody follows it."""
    graph = Graph(12, [0] * 7 + [8] * 3, [*range(1, 8), 9, 10, 11])
    truth = graph.with_probabilities([0.05] * 7 + [0.9] * 3)
    fit = fit_probabilities(graph, simulated_log(truth, 200, np.random.default_rng(5)))
    assert im_gym.estimate_spread(fit.graph, [8]).mean > 2 * im_gym.estimate_spread(fit.graph, [0]).mean


def test_a_real_log_is_predicted_better_than_by_one_probability():
    folder = Path(os.environ.get("IM_GYM_DATA", ""))
    if not (folder / "christianity-log.csv.gz").exists():
        pytest.skip("IM_GYM_DATA does not hold the Stack Exchange log")
    graph = im_gym.load_graph(folder / "christianity-edges.csv.gz", directed=False)
    scores = fit_probabilities(graph, folder / "christianity-log.csv.gz").log_likelihood
    assert scores["fitted"] >= -5.0 > scores["one_probability"] > scores["no_graph"]
