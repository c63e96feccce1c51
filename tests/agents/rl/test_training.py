import json
import pickle

import pytest
import torch
from safetensors.torch import save_file

import agents
from agents.learned import gcomb
from agents.learned.agent import SHIPPED
from agents.rl.validation import KeepBest
from agents.training import storage
from agents.training.harness import Harness
from agents.training.learners import DDQNLearner
from im_gym import InputError
from im_gym.generators import Clustered

pytestmark = pytest.mark.filterwarnings("ignore:No update", "ignore:The untrained network")

GRAPHS = {"graphs": [Clustered(40)(0), Clustered(30)(1)], "validation": [Clustered(20)(2)], "budget": 3}


def train(path, name="piano", **changes):
    options = {"learning_starts": 20} | changes.pop("options", {})
    return agents.train(name, path, **{"steps": 100, "options": options} | GRAPHS | changes)


@pytest.mark.parametrize(
    "name, options",
    [
        ("touplegdd", {"width": 8, "activation": "sigmoid"}),
        ("s2v-dqn", {"double": False, "dueling": True}),
        ("piano", {}),
        ("gcomb", {}),
        ("touplegdd-plus", {"batch_size": 8}),
    ],
)
def test_what_is_trained_is_what_is_loaded(tmp_path, monkeypatch, name, options):
    monkeypatch.setattr(gcomb, "EPOCHS", 3)
    result = train(tmp_path / "w", name, steps=40, options=options)
    agent = agents.make(name, weights=result.path)
    scores = KeepBest(
        GRAPHS["validation"],
        3,
        selection=lambda _, graph, size, model: graph.indices_of(agent.select(graph, size)),
    )
    assert scores.score(agent.network) == result.best_score == agent.origin["validation_score"]
    settings = agent.origin["ddqn"] | agent.origin["network"]["head_kwargs"]
    assert options.items() <= (settings | agent.origin["network"]["features_extractor_kwargs"]).items()
    assert [file.name for file in tmp_path.iterdir()] == ["w"]


def test_a_seed_repeats_a_run_to_the_byte(tmp_path):
    first, second, other = (
        train(tmp_path / folder / "w", seed=seed).path.read_bytes()
        for folder, seed in zip("abc", (1, 1, 2), strict=True)
    )
    assert first == second and first[-99:] != other[-99:]
    assert str(tmp_path).encode() not in first


def test_an_interrupted_run_keeps_its_best_weights_and_resumes(tmp_path, monkeypatch):
    path = tmp_path / "w"

    def interrupt(self):
        if self.learner.step >= 60:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Harness, "show_progress", interrupt)
        train(path)
    before = storage.read(tmp_path / "w.checkpoint", "checkpoint")
    assert agents.make("piano", weights=path).origin["validation_score"] == max(
        s for _, s in before.header["history"]
    )
    with pytest.raises(InputError, match="--resume"):
        train(path)
    with pytest.raises(InputError, match=r"other settings \(seed\)"):
        train(path, resume=True, seed=5)

    restored = []
    learn = DDQNLearner.learn

    def note_and_learn(learner, harness):
        restored.append(pickle.dumps(learner.model.get_parameters()))
        learn(learner, harness)

    monkeypatch.setattr(DDQNLearner, "learn", note_and_learn)
    result = train(path, resume=True)
    assert result.steps == 100 and result.history[:11] == [tuple(pair) for pair in before.header["history"]]
    parameters = pickle.loads(restored[0])
    assert all(
        (before.tensors[f"policy/{key}"] == value).all() for key, value in parameters["policy"].items()
    )
    assert (
        parameters["policy.optimizer"]["state"][0]["exp_avg"] == before.tensors["optimizer0/exp_avg"]
    ).all()


def test_a_finished_run_is_not_overwritten_unasked(tmp_path):
    (path := tmp_path / "w").write_bytes(b"precious")
    for resume in (False, True):
        with pytest.raises(InputError, match="--overwrite"):
            train(path, resume=resume)
    assert path.read_bytes() == b"precious"
    assert train(path, overwrite=True, steps=10).path.read_bytes() != b"precious"


def test_tensorboard_gets_the_loss_and_the_validation(tmp_path):
    pytest.importorskip("tensorboard")
    train(tmp_path / "w", tensorboard=tmp_path / "logs")
    events = next(tmp_path.glob("logs/*/events*")).read_bytes()
    assert b"train/loss" in events and b"validation/share_of_greedy" in events


@pytest.mark.parametrize(
    "changes, cause",
    [
        ({"name": "imm"}, "nothing to train"),
        ({"steps": 0}, "steps"),
        ({"graphs": []}, "at least one graph"),
        ({"device": "abacus"}, "no device"),
        ({"options": {"widht": 3}}, "no training option 'widht'"),
        ({"options": {"double": "no"}}, "like True"),
        ({"options": {"gamma": 2}}, "gamma"),
        ({"options": {"width": 0}}, "width"),
    ],
)
def test_mistakes_leave_no_file(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        train(tmp_path / "w", **changes)
    assert not list(tmp_path.iterdir())


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_bad_weights_files_get_a_clear_error_and_are_never_unpickled(tmp_path):
    shipped = SHIPPED / "touplegdd.safetensors"
    header, tensors = storage.read(shipped, "weights")
    (tmp_path / "cut").write_bytes(shipped.read_bytes()[:-9])
    (tmp_path / "empty").touch()
    torch.save(Trap(tmp_path / "sprung"), tmp_path / "pickled")
    save_file(tensors, tmp_path / "foreign")
    save_file(tensors, tmp_path / "newer", {"im_gym": json.dumps(header | {"version": 2})})
    storage.write(tmp_path / "checkpoint", "checkpoint", header, tensors)
    storage.write(tmp_path / "other", "weights", header | {"agent": "piano"}, tensors)
    storage.write(tmp_path / "misfit", "weights", header, {})
    storage.write(
        tmp_path / "nan", "weights", header, {name: value * torch.nan for name, value in tensors.items()}
    )
    causes = dict.fromkeys(["cut", "empty", "pickled", "foreign"], "cut short, or is no im-gym")
    causes |= {
        "newer": "Upgrade",
        "checkpoint": "kind",
        "other": "'piano'",
        "misfit": "do not fit",
        "nan": "finite",
    }
    for name, cause in (causes | {"missing": "no weights file"}).items():
        with pytest.raises(InputError, match=cause):
            agents.make("touplegdd", weights=tmp_path / name)
    assert not (tmp_path / "sprung").exists()
