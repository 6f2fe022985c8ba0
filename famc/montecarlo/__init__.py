"""Particles. Kernels measure lengths in radii, of the sphere or else of the tube, and times in radius²/D."""
