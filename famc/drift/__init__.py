"""Spatially uniform drift: velocity and exact displacement over time."""
