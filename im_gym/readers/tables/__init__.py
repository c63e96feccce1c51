"""What makes rows of cells into a graph: dialects, headers, columns and matrices."""
