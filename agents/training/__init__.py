"""How a learned agent gets its weights: the loop, recipes, curricula, checkpoints and stored files."""
