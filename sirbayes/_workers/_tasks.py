"""Where tasks may run, and what becomes of one that fails."""

import os
from collections.abc import Callable
from dataclasses import dataclass

from sirbayes.errors import ModelError, SirbayesError

type Progress = Callable[[int, int], None]  # called with how many are done, and how many wanted

_WORTH_STARTING = 8.0  # seconds of work; workers spend about half of that on their imports


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `count` local processes (by default one a core), or on a cluster."""

    count: int | None = None
    scheduler: str | None = None
    time_limit: float = 900.0  # seconds for one task

    def __post_init__(self) -> None:
        if self.count is not None and self.scheduler is not None:
            raise ModelError(
                "--workers starts local workers and --scheduler uses a cluster's. Pass only one."
            )
        if self.count is not None and self.count < 1:
            raise ModelError(f"The number of workers is {self.count}; use 1 or more.")
        if not 0 < self.time_limit <= 1e6:
            raise ModelError(f"The time limit is {self.time_limit:g}; use 1 to 1,000,000 seconds.")

    @property
    def local_count(self) -> int:
        return self.count or available_cores()

    def stay_in_process(self, seconds: float) -> bool:
        """Whether this much work is done sooner without any worker."""
        too_little = self.count is None and seconds < _WORTH_STARTING
        return self.scheduler is None and (self.local_count == 1 or too_little)


@dataclass(frozen=True)
class Failure:
    """Why a task has no result. It is `passing` if another try might go differently."""

    reason: str
    passing: bool = False


def attempt[T, R](function: Callable[[T], R], task: T) -> R | Failure:
    try:
        return function(task)
    except SirbayesError as error:
        return Failure(str(error))
    except (MemoryError, OSError) as error:
        return Failure(f"The machine could not do this ({error!r}). Try again.", passing=True)
    except Exception as error:
        return Failure(f"An unexpected error, which is worth reporting: {error!r}")
