"""Real data that ship with the package. `data/README.md` gives their sources and terms."""

from pathlib import Path

import bayesmort
from bayesmort.data.adjacency import Adjacency
from bayesmort.data.mortality import MortalityData
from bayesmort.data.simulated_causes import simulate_causes
from bayesmort.data.simulated_groups import simulate_groups
from bayesmort.data.simulated_schemes import simulate_scheme
from bayesmort.data.simulation import simulate_regions

__all__ = [
    "denmark",
    "nigeria",
    "simulate_causes",
    "simulate_groups",
    "simulate_regions",
    "simulate_scheme",
    "us_state_neighbours",
]


def _bundled(name: str) -> Path:
    package = Path(__file__).parent.parent
    installed = package / "bundled"
    return (installed if installed.is_dir() else package.parent / "data") / name


def denmark() -> MortalityData:
    """Deaths and person-years in Denmark by sex, ages 0 to 99+, 1974-2012.

    From Statistics Denmark, as tabulated in `M.dk` of the R package Epi (Carstensen and others).
    """
    note = "Denmark, 1974-2012. Source: Statistics Denmark, through the R package Epi."
    return MortalityData(bayesmort.read(_bundled("denmark.csv"), open_last=True).dataset, [note])


def nigeria() -> MortalityData:
    """Death rates alone for Nigeria by sex, ages 0, 1-4, 5-9 to 100+, every tenth year 1950-2020.

    Estimates from the United Nations' World Population Prospects 2024 (CC BY 3.0 IGO). They are
    modelled from surveys and censuses, and are smoother than registered deaths would be.
    """
    note = "Nigeria, 1950-2020. Source: United Nations, World Population Prospects 2024."
    return MortalityData(bayesmort.read(_bundled("nigeria.csv"), open_last=True).dataset, [note])


def us_state_neighbours() -> Adjacency:
    """Borders between the 48 contiguous US states, by name, from libpysal (BSD 3-Clause).

    Alaska, Hawaii and the District of Columbia are not in it, and so are islands if the data have
    them.
    """
    return bayesmort.read_adjacency(_bundled("us_state_neighbours.csv"))
