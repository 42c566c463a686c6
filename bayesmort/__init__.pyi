from ._version import __version__ as __version__
from .data import datasets as datasets
from .data.mortality import MortalityData as MortalityData
from .data.reader import read as read
from .errors import ConvergenceWarning as ConvergenceWarning
from .errors import DataError as DataError
from .errors import DataWarning as DataWarning
