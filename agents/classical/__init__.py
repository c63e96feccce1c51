"""Agents that learn nothing, and load no torch."""
