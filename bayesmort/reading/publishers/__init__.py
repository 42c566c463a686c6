"""One module for each office's habits. A new office is a new `Publisher`, listed below.

Habits that several offices share, such as the spellings of ages, are in `reading.tables`.
"""

from bayesmort.reading.publishers.eurostat import Eurostat
from bayesmort.reading.publishers.gbd import GlobalBurdenOfDisease
from bayesmort.reading.publishers.hmd import HumanMortalityDatabase
from bayesmort.reading.publishers.ine import Ine
from bayesmort.reading.publishers.publisher import Publisher
from bayesmort.reading.publishers.pxweb import PxWeb
from bayesmort.reading.publishers.sdmx import Sdmx
from bayesmort.reading.publishers.statcan import StatisticsCanada
from bayesmort.reading.publishers.stmf import ShortTermFluctuations
from bayesmort.reading.publishers.un import UnitedNations
from bayesmort.reading.publishers.wonder import Wonder

PUBLISHERS: tuple[Publisher, ...] = (
    Sdmx(),  # first, as it uncovers the labels that the others look for
    Eurostat(),
    GlobalBurdenOfDisease(),
    HumanMortalityDatabase(),
    Ine(),
    PxWeb(),
    ShortTermFluctuations(),
    StatisticsCanada(),
    UnitedNations(),
    Wonder(),
)
