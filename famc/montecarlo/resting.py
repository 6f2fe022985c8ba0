"""A lone sphere in water that has come to rest, without steps. Lengths are in its radii, and times in r²/D.

Only an ion's distance r from the centre then matters, and r times the concentration diffuses as on a line (Collins and
Kimball). With the binding rate κ, the ion ever binds with the chance κ/((1 + κ)·r). It does so when a walk on that line
has first covered the gap r - 1 and an exponential length of mean 1/(1 + κ). A length L takes L²/2Z² for a normal Z.
"""

from typing import Any

from famc.core.arrays import Floats, Ints
from famc.core.jit import kernel
from famc.montecarlo.emission import Release
from famc.montecarlo.lanes import BINDING, Layout
from famc.montecarlo.spans import count_before
from famc.montecarlo.variates import LANES, draw_exponential, draw_normals, draw_uniform
from famc.montecarlo.vectors import norm, point


@kernel()
def bind_at_rest(times: Floats, layout: Layout, release: Release, state: Any, changes: Ints) -> None:
    """Follow the particles to the last of the `times`. Add to `changes` how many more are bound at each of those."""
    beyond_surface = 1 / (1 + layout.spheres[0, BINDING])
    for particle in range(len(release.births)):
        lane = particle & (LANES - 1)
        radius = max(norm(point(release.places, particle)), 1.0)
        time = release.births[particle]
        death = min(release.deaths[particle], times[-1])
        while time < death and radius * draw_uniform(state, lane) < 1 - beyond_surface:
            length = radius - 1 + beyond_surface * draw_exponential(state, lane)
            time += 0.5 * (length / draw_normals(state, lane)[0]) ** 2
            if not time < death:
                break
            changes[0, count_before(times, max(time, 1e-300))] += 1
            if not layout.unbinding > 0:
                break
            time += draw_exponential(state, lane) / layout.unbinding
            changes[0, count_before(times, time)] -= 1
            radius = 1.0
            death = min(time + draw_exponential(state, lane) / layout.decay, times[-1])  # A bound ion does not decay.
