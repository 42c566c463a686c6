"""The exceptions and warnings that bayesmort raises."""

from pathlib import Path

#: For `warnings.warn(skip_file_prefixes=)`, so that a warning points at the user's own line.
INSIDE = (str(Path(__file__).parent),)


class DataError(ValueError):
    """Input that cannot be used. The message names the place and the remedy."""


class DataWarning(UserWarning):
    """Input that was used, but perhaps not as the user expects."""


class ConvergenceWarning(UserWarning):
    """A fit whose draws may not represent the posterior."""
