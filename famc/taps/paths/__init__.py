"""The paths of single ions that a sampling receiver sees, for `famc.model.sightings`."""
