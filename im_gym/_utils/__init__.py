"""Helpers that know nothing of graphs or cascades. None of them is public."""
