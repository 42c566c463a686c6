"""Bayesian mortality modelling and forecasting.

Names are imported on first use, so that `import bayesmort` and reading data do not load PyMC.
`__init__.pyi` lists them.
"""

import lazy_loader

from bayesmort._version import __version__ as __version__
from bayesmort.caches import ensure_compile_cache as _ensure_compile_cache

_ensure_compile_cache()

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
