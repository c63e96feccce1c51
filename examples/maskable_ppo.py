"""sb3-contrib's MaskablePPO on ToupleGNN's features, with no wrapper. Needs: pip install sb3-contrib"""

import gymnasium as gym
from sb3_contrib import MaskablePPO

import agents
import im_gym


def main(steps: int = 2048) -> None:
    env = gym.make("InfluenceMax-v0", graph="karate", budget=3)
    policy_kwargs = {
        "features_extractor_class": agents.ToupleGNNExtractor,
        "features_extractor_kwargs": {"width": 8, "layers": 2},
    }
    model = MaskablePPO(
        "MultiInputPolicy",
        env,
        learning_rate=1e-3,
        n_steps=128,
        n_epochs=4,
        policy_kwargs=policy_kwargs,
        seed=0,
    )
    seeds = agents.ModelAgent(model.learn(steps)).select("karate", budget=3)
    print(f"seeds {seeds}, spread {im_gym.estimate_spread('karate', seeds).mean:.1f}")


if __name__ == "__main__":
    main()
