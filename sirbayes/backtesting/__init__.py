"""Forecasting from past dates, and scoring the result against what followed."""

import lazy_loader

# The API is listed in __init__.pyi and imported on first use, so that commands start quickly.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
