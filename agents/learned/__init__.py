"""The learned agents, one module each: a policy, a training recipe and a way to select.

Saved ``DDQN`` models name these modules, so each keeps the names of its network's classes.
"""
