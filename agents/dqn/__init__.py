"""Double DQN for networks that score every node of a graph."""
