"""Candidates for agents whose network sees a few nodes, each as a row of features."""
