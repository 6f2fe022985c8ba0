"""Detectors and their error rates. All of it works on a `Reception`, and knows of no channel, solver or link.

`engines` chooses between the fast engine for one `count` and the general one for weighted `sums`. `streams` sends
random symbols and decides them.
"""
