"""Real data that ship with the package. `data/README.md` gives their sources and terms."""

from pathlib import Path

from bayesmort.data.mortality import MortalityData
from bayesmort.data.reader import read


def _bundled(name: str) -> Path:
    package = Path(__file__).parent.parent
    installed = package / "bundled"
    return (installed if installed.is_dir() else package.parent / "data") / name


def denmark() -> MortalityData:
    """Deaths and person-years in Denmark by sex, ages 0 to 99+, 1974-2012.

    From Statistics Denmark, as tabulated in `M.dk` of the R package Epi (Carstensen and others).
    """
    note = "Denmark, 1974-2012. Source: Statistics Denmark, through the R package Epi."
    return MortalityData(read(_bundled("denmark.csv"), open_last=True).dataset, [note])
