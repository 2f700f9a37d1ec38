"""Prometheus metrics. No label holds an id or anything else that a client can make up."""

from collections.abc import Iterator
from functools import cache
from typing import get_args

from prometheus_client import CollectorRegistry, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from api_schemas.jobs import Status
from service.errors import DatabaseDownError
from service.jobs.supervisor import Supervisor
from service.storage.activity import Activity

METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "DELETE"))
BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics:
    def __init__(self, activity: Activity, supervisor: Supervisor) -> None:
        self._registry = CollectorRegistry()
        self._durations = Histogram(
            "flirti_request_seconds",
            "The time to answer a request.",
            ("method", "route", "status"),
            buckets=BUCKETS,
            registry=self._registry,
        )
        self._series = cache(self._durations.labels)
        self._registry.register(_State(activity, supervisor))
        ProcessCollector(registry=self._registry)

    def record(self, method: str, route: str, status: int, seconds: float) -> None:
        self._series(method if method in METHODS else "other", route, status).observe(seconds)

    def as_text(self) -> bytes:
        return generate_latest(self._registry)


class _State(Collector):
    def __init__(self, activity: Activity, supervisor: Supervisor) -> None:
        self._activity, self._supervisor = activity, supervisor

    def collect(self) -> Iterator[Metric]:
        dead = not self._supervisor.in_order
        yield GaugeMetricFamily("flirti_runner_dead", "Whether this process lacks its runner.", dead)
        try:
            state = self._activity.runners(), self._activity.workload()
        except DatabaseDownError:
            state = None
        yield GaugeMetricFamily("flirti_database_up", "Whether the database can be read.", state is not None)
        if state is None:
            return
        runners, workload = state
        yield GaugeMetricFamily("flirti_runners", "Runners that are alive, on all machines.", runners)
        jobs = GaugeMetricFamily("flirti_jobs", "Jobs by status.", labels=["status"])
        for status in get_args(Status):
            jobs.add_metric([status], workload.jobs_by_status.get(status, 0))
        yield jobs
        waited = workload.longest_wait.total_seconds()
        yield GaugeMetricFamily(
            "flirti_oldest_queued_job_seconds", "The age of the oldest queued job.", waited
        )
        yield CounterMetricFamily("flirti_job_crashes", "Attempts whose processes died.", workload.crashes)
