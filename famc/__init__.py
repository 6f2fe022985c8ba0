"""Field-assisted molecular communication. All quantities are in SI units.

The names in `__all__`, which `__init__.pyi` lists, are the public interface; the submodules are not.
"""

import lazy_loader

from famc.core.version import __version__ as __version__

# Names load on first use, so that a workflow stage imports, and depends on, only what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
