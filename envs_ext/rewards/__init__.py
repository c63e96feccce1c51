"""Kernels behind the envs: the rules of an episode, its gains and its tiny graphs."""
