"""Mapping a function over many tasks, in worker processes here or on a Dask cluster."""

from sirbayes._workers._map import map_tasks
from sirbayes._workers._tasks import Failure, Progress, Workers, available_cores

__all__ = ["Failure", "Progress", "Workers", "available_cores", "map_tasks"]
