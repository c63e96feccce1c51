"""The agent ``cascade-gnn``: CascadeGNN, trained by imitation of a teacher and then by policy gradient."""
