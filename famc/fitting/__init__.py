"""From a measured trace to a model of it, and from a recording of known bits to counted and predicted errors."""
