"""Torch modules. They know nothing of agents, envs or training."""
