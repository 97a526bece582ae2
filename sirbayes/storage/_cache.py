"""Where compiled code and compiled templates are kept between runs."""

import os
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    return Path(os.environ.get("SIRBAYES_CACHE") or platformdirs.user_cache_dir("sirbayes"))
