"""The absorbing sphere under time-varying drift. Lengths are in radii, and times in r²/D.

The concentration is the free Gaussian minus a scattered field, which starts at zero and equals the
Gaussian on the sphere. That field is expanded in spherical harmonics and radial eigenfunctions of
diffusion, and marched by an exponential Runge-Kutta method.
"""
