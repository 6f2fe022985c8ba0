"""The cross-section of a rectangular channel, for the solvers of `famc.cir.tube`."""
