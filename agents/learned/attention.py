"""The per-edge timing still imports the slope from here."""

from agents.networks.attention import SLOPE

__all__ = ["SLOPE"]
