"""An agent from a trained Stable-Baselines3 model. A stock network learns one graph, and fits no larger one.

python examples/plug_in_model.py
im-gym solve karate -k 3 --agent examples/plug_in_model.py:load
"""

import gymnasium as gym
from stable_baselines3 import PPO

import agents
import im_gym


def load(weights: str = "ppo-karate.zip") -> PPO:
    """Loading a Stable-Baselines3 archive can run code from it, so load only your own."""
    return PPO.load(weights, device="cpu")


def main(steps: int = 4096) -> None:
    env = gym.make("InfluenceMax-v0", graph="karate", budget=3, observation="mask")
    model = PPO("MultiInputPolicy", env, learning_rate=3e-3, n_steps=256, n_epochs=4, seed=0, device="cpu")
    model.learn(steps).save("ppo-karate.zip")

    agents.register("ppo", load)
    seeds = agents.make("ppo").select("karate", budget=3)
    print(f"seeds {seeds}, spread {im_gym.estimate_spread('karate', seeds).mean:.1f}")


if __name__ == "__main__":
    main()
