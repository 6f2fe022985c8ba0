"""The largest sizes that famc takes. The config and the Python interface both read them here."""

from famc.core.errors import InputError, as_count

# A link
MAX_MEMORY = 200  # Known symbols. Each has a slot of its own, and the slots after these are summed in runs.
MAX_INTERFERERS = 100  # Each needs its own solve of the channel.
MAX_CLOCKED_SOURCES = 64  # Transmitters times flow phases, under a clock's error. Each has dozens of offsets.
MANY_CLOCKED_MOLECULES = 10_000  # That limit holds only above so many in a release. Fewer resolve few offsets.
MAX_BODIES = 1000  # Every pair is checked for overlap, and every step of a particle looks for the nearest.
MAX_SAMPLES_PER_SYMBOL = 64  # The detector's cost grows with their square.
MAX_LATER_SYMBOLS = 1000  # Releases that begin before a late reading ends. Each adds a slot.
MAX_PULSE_READINGS = 1_000_000  # Samples, in all symbols, that a measured pulse lasts. Each is read from its record.
MAX_COUNT = 10_000_000  # Molecules in a release that is counted one by one, and in the background.
MAX_SENSED = 10**20  # Molecules in a release that a noisy sensor reads: about 0.2 mmol.
MAX_RECEPTORS = 10**12  # That many of 1 nm cover a sphere of half a millimetre.
MAX_STATES = 4096  # Of the sequence detector, which keeps a path for each.

# A drift or a waveform
MAX_PIECES = 5_000_000  # Constant pieces, given or needed. Each takes about 100 bytes.
MAX_RANDOM_PIECES = 1_000_000  # Of a random drift, which leaves room for the pieces of other parts.
MAX_EXPORTED_POINTS = 2**22  # In a generator's file, which then takes about 150 MB.
MAX_GENERATOR_SAMPLES = 100_000  # In one symbol. The nearest playable waveform has an unknown for each.

# A response
MAX_TIMES = 100_000  # Times of one response, which are a scenario's bins. A solver may take a step for each.
MAX_PARTICLES = 10**12  # Hours to days of CPU time, for a standard error under 1e-6.
MAX_THREADS = 1024  # Threads or cores of one call. Each holds its own counts, and few machines have more.

# A bit stream
MAX_BITS = 10**11  # Sent in blocks, so only the time grows: about a day.
MAX_BIT_ERRORS = 10**9  # At which a stream stops. The rate is then known to four digits.
MAX_STREAM_SAMPLES = 10_000_000  # Symbols times samples of a stream that is kept whole in memory.

# A study
MAX_POINTS = 2_000_000  # In all sweeps, and so in one search. Planning holds every point in memory.
MAX_SCENARIO_ROWS = 10_000_000  # Points times bins of a scenario, whose table is gathered in memory.
MAX_SECTIONS = 1000  # Scenarios, sweeps, or fits. Each has its own folder and figures.
MAX_VALIDITY_POINTS = 2500  # Each is an exact solve, and a cell of one figure.
MAX_LINKS_ACROSS = 1000  # That share one optimal waveform. Each is solved at every step of the search.
MAX_DRAWS = 65_536  # Links that one design is scored on. Each is solved, so that is half an hour.

# Any other list or array
MAX_ARRAY_VALUES = 20_000_000  # It is copied and checked whole. The velocities of the longest drift fit.

# Seeds
MAX_SEED = 2**63 - 1  # A table stores it as a signed 64-bit integer.
MAX_DRIFT_SEED = 2**32 - 1  # NumPy's legacy generator, which gives the paper's drift, takes no more.


def require_at_most(name: str, size: float, limit: int, remedy: str) -> None:
    """Refuse a `size` past its `limit`. `name` says what was counted, as in "the number of times"."""
    if size > limit:
        raise InputError(f"{name} is {size:,}, and the limit is {limit:,}; {remedy}")


def as_limited_count(name: str, value: float, limit: int, remedy: str) -> int:
    """A whole number from 1 to `limit`."""
    count = as_count(name, value)
    require_at_most(name, count, limit, remedy)
    return count


def as_seed(value: float, limit: int = MAX_SEED) -> int:
    """A seed of random numbers, from 0 to `limit`."""
    seed = as_count("seed", value, 0)
    require_at_most("seed", seed, limit, "choose a smaller one")
    return seed
