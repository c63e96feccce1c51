"""Kernels that search for seeds, and bound how good they can be."""
