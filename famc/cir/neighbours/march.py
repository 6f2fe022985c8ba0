"""Changing drift, in time: Euler steps, implicit in all but the drift, extrapolated to a higher order."""

import functools
import math
from collections.abc import Callable

import numpy as np

from famc.cir.neighbours.fields import Fields
from famc.core.arrays import Floats, Ints

_CACHED = 2e7  # numbers in the matrices of steps that are kept


class March:
    """Steps between `edges`. Each is crossed in 1, 2, ... `order` equal substeps, and the results are combined.

    `starts` and `ends` are the times of all the substeps, in turn. The state is the fields, and then the stores.
    """

    def __init__(self, fields: Fields, edges: Floats, order: int) -> None:
        self.fields = fields
        self.edges = edges
        self.counts = range(1, order + 1)
        # Polynomial extrapolation in the substeps' width, 1/n, to 0.
        self.weights = [math.prod(n / (n - m) for m in self.counts if m != n) for n in self.counts]
        cuts = [edges[:-1, None] + np.outer(np.diff(edges), np.arange(n + 1) / n) for n in self.counts]
        self.starts = np.hstack([cut[:, :-1] for cut in cuts]).ravel()
        self.ends = np.hstack([cut[:, 1:] for cut in cuts]).ravel()
        duration = fields.layout.release_duration
        born = (np.minimum(self.ends, duration) - np.minimum(self.starts, duration)) / (duration or 1)
        self.born = born if duration else 1.0 * (self.starts == 0)
        self._size = fields.mass.size
        self._port_ties = fields.ties[fields.port_rows]
        self._solver = functools.lru_cache(int(_CACHED / (len(fields.port_rows) ** 2 + self._size)))(self._build)

    def run(self, times: Floats, moves: Floats, tape: list[Floats] | None = None) -> Floats:
        """[time, column]: the receiver's rate of change, and then each sphere's share.

        The `times` are among the edges, and the drift `moves` this far in each substep.
        """
        readout = self.fields.readout
        state = np.zeros(readout.shape[1])
        index = 0
        held = np.zeros((len(self.edges), len(readout)))
        rates = np.zeros(len(self.edges))
        for step, width in enumerate(np.diff(self.edges), 1):
            combined = np.zeros_like(state)
            for count, weight in zip(self.counts, self.weights, strict=True):
                now = state
                solver = self._solver_for(width / count)
                for _ in range(count):
                    if tape is not None:
                        tape.append(now)
                    before = now
                    now = self._substep(before, moves[index], self.born[index], *solver)
                    index += 1
                combined += weight * now
                rates[step] += weight * count / width * (readout[0] @ (now - before))
            state = combined
            held[step] = readout @ combined
            if not np.abs(held[step]).max() < 1e3:  # Too coarse a basis has made it unstable.
                held[step:] = math.nan
                break
        return np.column_stack([rates, held])[self._rows(times)]

    def linearise(self, times: Floats, moves: Floats, along: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The receiver's shares, and a map from weights on them to the gradient by each move `along` a direction."""
        tape: list[Floats] = []
        held = self.run(times, moves, tape)[:, 1]
        fields = self.fields

        def pull_back(by_share: Floats) -> Floats:
            by_edge = np.bincount(self._rows(times), by_share, len(self.edges))
            gradient = np.zeros(len(moves))
            by_state = np.zeros(fields.readout.shape[1])
            index = len(moves)
            for step in range(len(self.edges) - 1, 0, -1):
                width = self.edges[step] - self.edges[step - 1]
                after = by_state + by_edge[step] * fields.readout[0]
                by_state = np.zeros_like(by_state)
                for count, weight in zip(reversed(self.counts), reversed(self.weights), strict=True):
                    now = weight * after
                    solver = self._solver_for(width / count)
                    for _ in range(count):
                        index -= 1
                        now, by_load = self._substep_back(now, moves[index], *solver)
                        gradient[index] = by_load @ fields.carried(tape[index][: self._size], along)
                    by_state += now
            return gradient

        return held, pull_back

    def _solver_for(self, width: float) -> tuple[Floats, Floats]:
        """`_build`, shared by widths that differ only by rounding."""
        return self._solver(float(f"{width:.9e}"))

    def _rows(self, times: Floats) -> Ints:
        """The edge that is nearest to each of the `times`."""
        return np.searchsorted((self.edges[:-1] + self.edges[1:]) / 2, times)

    def _substep(self, state: Floats, move: Floats, born: float, inverse: Floats, exchange: Floats) -> Floats:
        """One Euler step: carry the fields, solve each as if it were alone, and add what the surfaces exchange."""
        fields = self.fields
        field = state[: self._size]
        stores = state[self._size :]
        load = fields.mass * field + fields.carried(field, move)
        if born:
            load += born * fields.release
        alone = load * inverse
        at_ports = np.vecdot(alone[fields.port_rows], fields.port_values)
        exchanged = exchange @ np.concatenate([at_ports, stores])
        sources = fields.ties.shape[1]
        return np.concatenate([alone + inverse * (fields.ties @ exchanged[:sources]), exchanged[sources:]])

    def _substep_back(self, by_state: Floats, move: Floats, inverse: Floats, exchange: Floats) -> tuple[Floats, Floats]:
        """The transpose of `_substep`: weights on the state before it, and on its load."""
        fields = self.fields
        by_alone = by_state[: self._size].copy()
        ports = len(self.fields.port_rows)
        by_inputs = np.concatenate([(by_alone * inverse) @ fields.ties, by_state[self._size :]]) @ exchange
        by_alone[fields.port_rows] += by_inputs[:ports, None] * fields.port_values
        by_load = by_alone * inverse
        return np.concatenate([fields.mass * by_load + fields.carried_back(by_load, move), by_inputs[ports:]]), by_load

    def _build(self, width: float) -> tuple[Floats, Floats]:
        """For a substep of this `width`: the diagonal that solves each field as if it were alone, and a matrix.

        The matrix takes the ports' values of that solution, and the stores, to the sources that `ties` spreads, and
        the new stores.
        """
        fields = self.fields
        layout = self.fields.layout
        inverse = 1 / (fields.mass * (1 + width * layout.decay) + width)
        ports = len(fields.port_rows)
        stores = len(fields.stores)
        # Each of these is a matrix on the ports' true values and the old stores.
        bound = np.hstack([width * np.diag(fields.port_rates)[fields.stores], np.eye(stores)])
        bound[: fields.returning] /= 1 + width * layout.unbinding
        sources = width * np.vstack([-np.eye(ports, ports + stores), layout.unbinding * bound[: fields.returning]])
        echoes = ((fields.port_values * inverse[fields.port_rows])[:, None] @ self._port_ties)[:, 0] @ sources
        system = np.eye(ports + stores)
        system[:ports] -= echoes
        return inverse, np.linalg.solve(system.T, np.vstack([sources, bound]).T).T
