"""The binding sphere under time-varying drift. Lengths are in radii, and times in r²/D.

The concentration is expanded in spherical harmonics and radial spectral elements, and marched by extrapolated Euler
steps. Far or fast clouds at the paper's sphere march only their difference from the free Gaussian.
"""
