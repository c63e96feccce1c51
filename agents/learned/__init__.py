"""The learned agents. Each is a feature extractor, a Q head and a training recipe."""
