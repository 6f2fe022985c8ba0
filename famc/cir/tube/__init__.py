"""The exact solvers of a tube. Inside, lengths are in tube radii R, times in R²/D, and so speeds are Péclet numbers."""
