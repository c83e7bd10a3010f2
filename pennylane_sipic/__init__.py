"""A silicon photonic chip for PennyLane that encodes travelling-salesman routes.

The public names are listed in ``__init__.pyi``; every submodule is private.
"""

import lazy_loader as _lazy_loader

__version__ = "0.3.0"

# Names are imported on first use, so that `sipic --help` and a bad file do not wait for PennyLane.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
