"""Stored zips and pickles name classes by the module that held them in their release."""

import pickle

import pytest

import agents
from im_gym.diffusion import resolve

# The classes of both releases that a saved model, policy, network, replay buffer or result can name.
RELEASED = {
    "dqn.algorithm": "DDQN",
    "dqn.batch": "Arcs GraphBatch",
    "dqn.extractor": "GraphExtractor",
    "dqn.heads": "PooledHead",
    "dqn.policy": "GraphQNetwork GraphQPolicy",
    "dqn.replay": "GraphReplayBuffer Transition",
    "dqn.segments": "Segments",
    "dqn.state": "State",
    "dqn.validation": "KeepBest",
    "learned.gcomb": "GCombExtractor GCombHead GCombPolicy",
    "learned.piano": "PianoExtractor PianoPolicy",
    "learned.plus": "CorrectionExtractor PlusPolicy ShareHead",
    "learned.s2v": "S2VExtractor S2VPolicy",
    "learned.touplegdd": "ToupleGDDPolicy ToupleHead",
    "learned.touplegnn": "Gate ToupleGNNExtractor ToupleLayer",
    "networks.cascade_gnn": "CascadeGNNExtractor CascadeGNNPolicy Layer ScoreHead",
    "networks.graphsage": "Scorer",
    "networks.s2v": "PianoExtractor S2VExtractor",
    "networks.touplegnn": "Gate ToupleHead ToupleLayer",
    "training.loop": "TrainingResult",
}


@pytest.mark.parametrize("module", RELEASED)
def test_a_pickle_finds_each_class(module):
    for name in RELEASED[module].split():
        assert isinstance(pickle.loads(f"cagents.{module}\n{name}\n.".encode()), type)


def test_an_envs_model_name_keeps_its_settings():
    """A zip holds this if its extractor was given ``model=env.model``."""
    stored = (
        b"cim_gym.diffusion.names\n_ModelName\n(ccopy_reg\n_reconstructor\n(cim_gym.diffusion.threshold\n"
        b"Threshold\nc__builtin__\nobject\nNtR(dVfraction\nNsVcount\nI2\nsbtR."
    )
    name = pickle.loads(stored)
    assert name == "threshold" and resolve(name).count == 2


def test_dir_shows_the_names_that_load_on_first_use():
    assert set(agents.__all__) <= set(dir(agents))
