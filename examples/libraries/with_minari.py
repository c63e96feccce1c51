"""Greedy's episodes as a Minari data set, for offline RL. Needs: pip install 'minari[create,hdf5]'"""

import gymnasium as gym
import minari
import numpy as np


def main(episodes: int = 20, name: str = "influence/greedy-v0") -> minari.MinariDataset:
    env = minari.DataCollector(gym.make("im_gym:InfluenceMax-v0", seeds_in_info=False), record_infos=True)
    gains = env.get_wrapper_attr("marginal_gains")
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        terminated = False
        while not terminated:
            observation, _, terminated, _, _ = env.step(
                np.where(observation["action_mask"], gains(), -1).argmax()
            )
    dataset = env.create_dataset(name, algorithm_name="greedy", description="Greedy on Erdos-Renyi graphs")
    print(f"{dataset.total_steps} steps, as {name}")
    return dataset


if __name__ == "__main__":
    main()
