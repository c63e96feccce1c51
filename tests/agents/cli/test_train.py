import shlex
from pathlib import Path

import pytest
import xlsxwriter

import agents

SMALL = "train touplegdd --out w.safetensors --graph people.csv --validation people.csv -k 2 --steps 60"
SMALL += " --option learning_starts=20 --option pdw=false --option width=4"


@pytest.fixture(autouse=True)
def quick_validation(monkeypatch):
    monkeypatch.setattr("agents.rl.validation.RR_SETS", 2000)


def test_the_weights_solve_and_their_recorded_command_repeats_them(run):
    result = run(f"{SMALL} --probabilities 0.5 --seed 3 --tensorboard logs --json").json
    assert (result["steps"], result["weights"]) == (60, "w.safetensors")
    assert "0.5" in result["probabilities"]["people.csv"]
    assert list(Path("logs").rglob("events.*"))
    trained = agents.make("touplegdd", weights="w.safetensors")
    solved = run(
        "solve karate -k 3 --agent touplegdd --weights w.safetensors --selection iterative --json"
    ).json
    assert solved["options"] == {"weights": "w.safetensors", "selection": "iterative"}
    assert solved["seeds"] == agents.make("touplegdd", **solved["options"]).select("karate", 3)

    assert "--overwrite" in run(SMALL).error
    assert run("", *shlex.split(trained.origin["command"])[1:], "--overwrite").status == 0
    assert agents.make("touplegdd", weights="w.safetensors").fingerprint() == trained.fingerprint()


def test_an_interrupted_run_resumes(run, monkeypatch):
    update = agents.DDQN.train

    def update_until_interrupted(learner, *args, **kwargs):
        if learner.num_timesteps >= 40:
            raise KeyboardInterrupt
        update(learner, *args, **kwargs)

    with monkeypatch.context() as patch:
        patch.setattr(agents.DDQN, "train", update_until_interrupted)
        status, out, err = run(SMALL)
    assert (status, out) == (130, "")
    assert "--resume" in err
    assert run("solve people.csv -k 1 --agent touplegdd --weights w.safetensors").status == 0
    assert run(f"{SMALL} --resume --json").json["steps"] == 60


def test_another_algorithm_from_the_shipped_weights_and_then_from_a_file(run):
    line = "train ppo-gnn --graph people.csv --validation karate -k 2 --steps 16 --json"
    first = run(f"{line} --out a --algorithm ddqn --init shipped").json
    second = run(f"{line} --out b --algorithm ddqn --init a").json
    assert second["best_score"] >= first["best_score"] > 0.9
    assert "--algorithm ddqn" in agents.make("ppo-gnn", weights="b").origin["command"]
    assert "would overwrite" in run(f"{line} --out a --init a --overwrite").error


def test_the_settings_of_a_model_are_recorded(run):
    assert run(f"{SMALL} --model sir --recovery 0.5 --deadline 2").status == 0
    first = agents.make("touplegdd", weights="w.safetensors").origin
    assert run("", *shlex.split(first["command"])[1:], "--overwrite").status == 0
    assert agents.make("touplegdd", weights="w.safetensors").origin == first
    assert "recovery=0.5" in first["model"]


def test_a_name_is_no_input_file(run):
    assert run(f"{SMALL.replace('w.safetensors', 'lt')} --model lt --json").json["weights"] == "lt"


def test_reader_flags_apply_to_the_training_graphs(run):
    Path("people.csv").write_text("trust;whom;who\n0.25;b;a\n0.5;c;a\n")
    result = run(f"{SMALL} --columns who,whom --probabilities trust --undirected --json").json
    assert "trust" in result["probabilities"]["people.csv"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("train imm --out w", "nothing to train"),
        ("train touplegdd", "--out"),
        ("train touplegdd --out people.csv --graph people.csv --overwrite", "would overwrite"),
        ("train touplegdd --out w --undirected", "--graph"),
        ("train touplegdd --out w --option colour=red", "colour"),
        (f"{SMALL} --device toaster", "toaster"),
        (f"{SMALL} --tensorboard people.csv", "people.csv"),
        ("solve people.csv -k 1 --agent touplegdd --weights absent", "absent"),
        ("solve people.csv -k 1 --agent touplegdd --weights people.csv", "people.csv"),
    ],
)
def test_one_clear_message(run, line, message):
    assert message in run(line).error


def test_the_record_holds_every_reading_flag(run):
    Path("data").mkdir()
    Path("data/é.txt").write_text("junk\nto|from, really\na|b\nc|a\nd|a\n", "cp1252")
    flags = ["--undirected", "--columns", '"from, really",to', "--separator", "|", "--header"]
    flags += ["--skip-lines", "1", "--encoding", "cp1252", "--format", "edgelist", "--limit", "nodes=9"]
    assert run(SMALL.replace("people.csv", "data/é.txt"), *flags).status == 0
    first = agents.make("touplegdd", weights="w.safetensors").origin
    words = shlex.split(first["command"])
    assert set(flags) <= set(words)
    assert run("", *words[1:], "--overwrite").status == 0
    assert agents.make("touplegdd", weights="w.safetensors").origin == first


@pytest.mark.parametrize(
    "threshold, model", [("1", "count=1"), ("1.0", "fraction=1.0"), ("need", "count='need'")]
)
def test_thresholds_train_and_are_recorded(run, threshold, model):
    nodes = "".join(f"node [ id {node} need {need} ] " for node, need in enumerate([1, 1, 2]))
    Path("people.gml").write_text(f"graph [ {nodes} edge [ source 0 target 1 ] edge [ source 1 target 2 ] ]")
    line = f"{SMALL.replace('.csv', '.gml')} --model threshold --threshold {threshold}"
    assert run(f"{line} --json").json["updates"] == 8
    origin = agents.make("touplegdd", weights="w.safetensors").origin
    assert origin["model"] == f"threshold({model})"
    assert set(line.split()) - {"-k"} <= set(shlex.split(origin["command"]))


def test_the_record_holds_the_flags_for_workbooks_and_tables(run):
    with xlsxwriter.Workbook("book.xlsx") as book:
        book.add_worksheet("notes").write(0, 0, "none")
        sheet = book.add_worksheet("mails")
        for row, cells in enumerate([("source", "target", "n"), ("a", "b", 3), ("c", "b", 1)]):
            sheet.write_row(row, 0, cells)
    Path("nodes.csv").write_text("id,age\na,1\nb,2\nc,3\nd,4\n")
    flags = "--sheet mails --strength n --reverse --nodes nodes.csv"
    assert run(f"{SMALL.replace('people.csv', 'book.xlsx')} {flags}").status == 0
    first = agents.make("touplegdd", weights="w.safetensors").origin
    words = shlex.split(first["command"])
    assert set(flags.split()) <= set(words)
    assert run("", *words[1:], "--overwrite").status == 0
    assert agents.make("touplegdd", weights="w.safetensors").origin == first
