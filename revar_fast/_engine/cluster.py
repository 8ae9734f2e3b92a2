"""Giving a job to every worker of a Dask cluster, once. Imported only when there is one."""

from __future__ import annotations

import pickle
from functools import cached_property

import cloudpickle
from distributed import WorkerPlugin, get_worker

from .protocols import Job


class JobPlugin(WorkerPlugin):
    """The scheduler sends a plugin to each worker, also to one that joins later, and never drops it to save memory."""

    def __init__(self, job: Job) -> None:
        self.pickled = cloudpickle.dumps(job)

    @cached_property
    def job(self) -> Job:
        return pickle.loads(self.pickled)


def job_named(name: str) -> Job:
    plugin = get_worker().plugins[name]
    assert isinstance(plugin, JobPlugin)
    return plugin.job
