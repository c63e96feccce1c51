"""Kernels of the graph networks and of their inputs."""
