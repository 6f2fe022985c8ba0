"""Particles in a rectangular channel. Units are those of `famc.model.duct`."""
