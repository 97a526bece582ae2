"""What the latest counts will be once their late reports are in."""

import lazy_loader

# The API is listed in __init__.pyi and imported on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
