"""Random numbers that one seed repeats, and that differ from one population to the next.

Draws of separate fits get added and subtracted. With a seed alone, fits that were given the same
one would share their noise, and a difference would look surer than it is.
"""

import zlib

import numpy as np

from bayesmort.data import MortalityData

type Seed = int | np.random.Generator | None


def stream_of(data: MortalityData) -> int:
    """A number that follows from the cells and their labels, to go beside a seed."""
    return int(data.fingerprint()[:15], 16)


def generator(seed: Seed, data: MortalityData, purpose: str) -> np.random.Generator:
    """Noise that is independent of that for other data or another purpose, whatever the seeds.

    A generator given as the seed is used as it is.
    """
    if isinstance(seed, np.random.Generator):
        return seed
    keys = [stream_of(data), zlib.crc32(purpose.encode())]
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=keys))
