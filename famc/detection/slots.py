"""Moved to `famc.model.slots`."""

from famc.model.slots import *  # noqa: F403
