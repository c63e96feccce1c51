"""The training of ``cascade-gnn``: imitation of a teacher, then policy gradient in the env."""
