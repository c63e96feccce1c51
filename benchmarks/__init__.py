"""The experiments of the paper, and speed measurements. Not installed."""
