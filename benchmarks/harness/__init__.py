"""What every experiment gets: a plan of cells, worker processes or a cluster, and a folder to resume from."""
