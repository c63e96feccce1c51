"""What can go wrong between a network and its inputs."""

from agents.base import AgentError
from im_gym.errors import InputError

_REMEDIES = {
    "node_features": "Name the node attributes with node_features=[...].",
    "node_cost": "Give costs and max_cost.",
    "node_value": "Give values.",
}


class DivergedError(AgentError):
    """A network's output is no number."""

    def __init__(self, message: str | None = None) -> None:
        super().__init__(
            message
            or "The network has diverged: its scores are NaN or infinite. Train it with a lower "
            "learning_rate, and check that its inputs are finite."
        )


class MissingFeatureError(InputError, KeyError):
    """An extractor reads a feature that the observation lacks. As for any ``KeyError``, ``args[0]`` is it."""

    def __str__(self) -> str:
        remedy = _REMEDIES.get(
            self.args[0],
            "Name the wrapper that adds it in the extractor's class attribute wrapper, or with wrapper=.",
        )
        return f"The network reads the feature {self.args[0]!r}, which the observation lacks. {remedy}"
