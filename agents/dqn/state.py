from agents.rl.state import State  # noqa: F401
