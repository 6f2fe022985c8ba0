"""Particles without time-step bias. Kernels measure lengths in radii, and times in r²/D."""
