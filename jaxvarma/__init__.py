"""Center-outward rank-based estimation of VARMA models, in JAX."""

import lazy_loader as _lazy_loader

__version__ = "0.3.0"

# The names in __init__.pyi load on first use, so that `jaxvarma --help` starts without JAX, and
# the core without pandas.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
