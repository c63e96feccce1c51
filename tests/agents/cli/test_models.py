from pathlib import Path

import pytest

# The nodes t1 to t4 have four in-neighbours each, of which so many are among the seeds a, b, c and d.
FAN = "source,target\n" + "".join(f"{tail},t{n}\n" for n in range(1, 5) for tail in "abcd"[:n] + "wxyz"[n:])
SPREAD = "spread fan.csv --seeds a,b,c,d --model threshold"
ONE_HOP = """
import numpy as np, im_gym
print("loading")
class OneHop(im_gym.Diffusion):
    def simulate(self, graph, seeds, rng):
        live = np.isin(graph.sources, seeds) & (rng.random(graph.num_edges) < graph.probabilities)
        return [*seeds, *graph.targets[live]]
"""


@pytest.fixture(autouse=True)
def fan(run):
    Path("fan.csv").write_text(FAN)


@pytest.mark.parametrize(
    ("text", "needed"),
    [("1", 1), ("1.0", 4), ("100%", 4), ("1%", 1), ("3", 3), ("3.0", 3), ("50%", 2), (".75", 3), ("0,5", 2),
     ("1/3", 2), ("5", 5)],
)  # fmt: skip
def test_a_threshold_is_a_count_or_a_share(run, text, needed):
    assert run(f"{SPREAD} --threshold {text} --json").json["spread"] == 4 + (5 - needed)


@pytest.mark.parametrize(("column", "reached"), [("counts", ["t1", "t4"]), ("shares", ["t2", "t3"])])
def test_thresholds_from_a_column(run, column, reached):
    others = "".join(f"{node},1,1,1\n" for node in "abcdxyz")
    Path("own.csv").write_text(
        f"id,counts,shares,mixed\nt1,1,1,2\nt2,3,0.5,0.5\nt3,4,0.7,1\nt4,4,1,1\n{others}"
    )
    flags = "spread fan.csv --seeds a,b,c,d --model threshold --nodes own.csv --chances c.csv --threshold"
    assert f"from {column!r}" in run(flags, column).lines["model"]
    active = {
        line.split(",")[0] for line in Path("c.csv").read_text().splitlines() if line.split(",")[1] == "1"
    }
    assert active == {*"abcd", *reached, "t4"}
    assert "'t2' has 0.5 and 't1' has 2" in run(flags, "mixed").error


def test_the_output_says_that_thresholds_are_exact_and_need_no_probabilities(run):
    lines = run(f"{SPREAD} --probabilities 0.01").lines
    assert "play no part" in lines["probabilities"]
    assert "needs 50%" in lines["model"]
    assert lines["spread"] == "7 nodes, 63.6% of the graph (exact)"
    assert run(f"{SPREAD} --json").json.items() >= {"model": "threshold", "exact": True, "stderr": 0}.items()


def test_no_advice_on_probabilities_where_they_play_no_part(run):
    Path("calls.csv").write_text("source,target,weight\na,b,3\nb,c,12\n")
    for model, is_advised in (("ic", True), ("threshold", False)):
        _, out, err = run(f"spread calls.csv --seeds a --model {model}")
        assert ("--strength" in out + err) == is_advised


def test_a_model_of_ones_own(run):
    Path("mine.py").write_text(ONE_HOP)
    Path("chain.txt").write_text("a b 0.5\nb c 1\n")
    result = run("spread chain.txt --seeds a --model mine:OneHop --runs 400 --json").json
    assert (result["model"], result["exact"]) == ("OneHop", False)
    assert result["spread"] == pytest.approx(1.5, abs=0.1)
    assert run("solve chain.txt -k 1 --model mine:OneHop --agent celf --runs 0 --json").json["seeds"] == ["b"]
    assert (
        "cannot be certified under the model 'OneHop'"
        in run("solve chain.txt -k 1 --model mine:OneHop --certify").error
    )


def test_a_model_of_ones_own_takes_settings(run):
    Path("mine.py").write_text(
        "import im_gym\n"
        "class Fixed(im_gym.Diffusion):\n"
        "    def __init__(self, nodes, deadline=0):\n"
        "        self.nodes = [*nodes, deadline]\n"
        "    def simulate(self, graph, seeds, rng):\n"
        "        return [*seeds, *self.nodes]\n"
    )
    flags = "spread karate --seeds 0 --runs 2 --model mine:Fixed,nodes=[1,2]"
    result = run(f"{flags} --json").json
    assert (result["spread"], result["model_settings"]) == (3, {"nodes": [1, 2]})
    assert [run(f"{flags}{more} --json").json["spread"] for more in (",deadline=7", " --deadline 7")] == [
        4,
        4,
    ]
    assert "has no rounds" in run(f"{flags} --log log.csv").error
