"""Graph networks for Stable-Baselines3: batches of graphs, extractors, heads, policies and ``DDQN``."""
