"""Turns files and objects into arcs. Internal: the way in is ``im_gym.load_graph``."""
