"""The reserving methods. Each turns triangles and their selected patterns into an Estimate."""
