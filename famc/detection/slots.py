"""Moved to `famc.model.slots`."""

from famc.model.slots import *
