"""Prometheus metrics. No label holds anything that a client can make up, and the models' are capped."""

import threading
from collections.abc import Iterator, Sequence
from functools import cache
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from api_schemas.jobs import Status
from service.errors import DatabaseDownError
from service.jobs.supervisor import Supervisor
from service.storage.activity import Activity

METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"))
MOST_NAMES = 100  # of aliases, and again of ids. Later ones are counted together
OTHER = "(other)"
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
        self._curve_counters = [
            Counter(
                f"flirti_{kind}_curves",
                f"{meaning}, by the alias or id asked for.",
                ("model",),
                registry=self._registry,
            )
            for kind, meaning in (
                ("predicted", "Curves that were predicted"),
                ("outlying", "Those that were flagged"),
            )
        ]
        self._by_name: dict[bool, dict[str, list[Counter]]] = {True: {}, False: {}}
        self._naming = threading.Lock()
        self._registry.register(_State(activity, supervisor))
        ProcessCollector(registry=self._registry)

    def record(self, method: str, route: str, status: int, seconds: float) -> None:
        self._series(method if method in METHODS else "other", route, status).observe(seconds)

    def count_curves(self, name: str, outlying: Sequence[bool]) -> None:
        """`name` is the id or an alias of a model that exists."""
        known = self._by_name[name.startswith("model_")]
        if name not in known:
            with self._naming:
                name = name if len(known) < MOST_NAMES else OTHER
                known[name] = [each.labels(name) for each in self._curve_counters]
        predicted, flagged = known[name]
        predicted.inc(len(outlying))
        if count := sum(outlying):
            flagged.inc(count)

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
