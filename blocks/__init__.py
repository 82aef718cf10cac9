"""What computes: the block contract and the block library."""

import lazy_loader

from .core import moved_modules as _moved_modules

_moved_modules.install()

# The public names are listed in __init__.pyi, and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
