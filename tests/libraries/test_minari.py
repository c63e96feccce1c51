import gymnasium as gym
import minari
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:`.*` is set to None")


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def test_a_data_set_replays_in_its_recovered_env(example):
    example("minari")["main"](3, "influence/test-v0")
    dataset = minari.load_dataset("influence/test-v0")
    env = dataset.recover_environment()
    assert dataset.total_steps == 15
    for seed, episode in enumerate(dataset):
        assert (env.reset(seed=seed)[0]["edge_source"] == episode.observations["edge_source"][0]).all()
        assert [env.step(action)[1] for action in episode.actions] == pytest.approx(episode.rewards)


def test_infos_are_recorded(env_id):
    env = minari.DataCollector(
        gym.make(env_id, graph="karate", budget=2, seeds_in_info=False), record_infos=True
    )
    env.reset(seed=0)
    rewards = [env.step(node)[1] for node in (0, 0)]
    (episode,) = env.create_dataset("influence/infos-v0")
    assert episode.infos["spread"].tolist() == pytest.approx([0, rewards[0], sum(rewards)])
    assert episode.infos["invalid_action"].tolist() == [False, False, True]
