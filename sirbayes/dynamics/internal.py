"""What other packages of sirbayes may use, listed in internal.pyi. It is not a public API."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__package__, __file__)
