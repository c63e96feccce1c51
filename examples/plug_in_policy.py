"""An agent from a policy, which maps an observation to an action.

python examples/plug_in_policy.py
im-gym solve karate -k 3 --agent examples/plug_in_policy.py:fresh_followers
"""

import gymnasium as gym
import numpy as np

import agents


def fresh_followers(observation: dict[str, np.ndarray]) -> int:
    """The legal node with the most expected followers that no seed has yet."""
    source = observation["edge_source"]
    target = observation["edge_target"]
    probability = observation["edge_probability"]
    is_seed = observation["seed_mask"]
    taken = is_seed + np.bincount(target, probability * is_seed[source], len(is_seed))
    scores = np.bincount(source, probability * np.maximum(1 - taken[target], 0), len(is_seed))
    return int(np.where(observation["action_mask"], scores, -1).argmax())


def main() -> None:
    agents.register("fresh-followers", fresh_followers)
    env = gym.make("im_gym:InfluenceMax-v0", graph="karate", budget=3)
    info = agents.make("fresh-followers").play(env, seed=0)
    print(f"seeds {info['seeds']}, spread {info['spread']:.1f}")


if __name__ == "__main__":
    main()
