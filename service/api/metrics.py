"""Prometheus metrics. No label holds anything that a client can make up, and the models' are capped."""

import threading
from collections.abc import Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector

from api_schemas.jobs import Status
from service.errors import DatabaseDownError
from service.jobs.supervisor import Supervisor
from service.storage.activity import Activity

METHODS = frozenset(("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"))
MOST_NAMES = 100  # of a workspace's aliases, and again of its ids. Later ones are counted together
OTHER = "(other)"
BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class _CurveCounters(NamedTuple):
    predicted: Counter
    outlying: Counter


class ServiceMetrics:
    """The metrics of one API process that name no model, and that every workspace sees."""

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
        self._workspaces: dict[str, Metrics] = {}

    def record(self, method: str, route: str, status: int, seconds: float) -> None:
        """Count a request, and the time that it took."""
        self._series(method if method in METHODS else "other", route, status).observe(seconds)

    def of_workspace(self, name: str) -> "Metrics":
        return self._workspaces.setdefault(name, Metrics(self._registry))


class Metrics:
    """The metrics that one workspace sees: those of its own models, and the `shared` ones."""

    def __init__(self, shared: CollectorRegistry) -> None:
        self._shared = shared
        self._registry = CollectorRegistry()
        self._predicted = self._curve_counter("predicted", "Curves that were predicted")
        self._outlying = self._curve_counter("outlying", "Those that were flagged")
        self._by_id: dict[str, _CurveCounters] = {}
        self._by_alias: dict[str, _CurveCounters] = {}
        self._naming = threading.Lock()

    def _curve_counter(self, kind: str, meaning: str) -> Counter:
        description = f"{meaning}, by the alias or id asked for."
        return Counter(f"flirti_{kind}_curves", description, ("model",), registry=self._registry)

    def count_curves(self, name: str, outlying: Sequence[bool | None]) -> None:
        """Count predicted curves under `name`, the id or an alias of a model that exists."""
        known = self._by_id if name.startswith("model_") else self._by_alias
        if name not in known:
            with self._naming:
                name = name if len(known) < MOST_NAMES else OTHER
                known[name] = _CurveCounters(self._predicted.labels(name), self._outlying.labels(name))
        known[name].predicted.inc(len(outlying) - outlying.count(None))
        known[name].outlying.inc(outlying.count(True))

    def as_text(self) -> bytes:
        """Return all metrics in Prometheus's text format."""
        return generate_latest(self._shared) + generate_latest(self._registry)


class _State(Collector):
    """The metrics that are read from the database at each scrape."""

    def __init__(self, activity: Activity, supervisor: Supervisor) -> None:
        self._activity = activity
        self._supervisor = supervisor

    def collect(self) -> Iterator[Metric]:
        dead = not self._supervisor.in_order
        yield GaugeMetricFamily("flirti_runner_dead", "Whether this process lacks its runner.", dead)
        database_up = partial(GaugeMetricFamily, "flirti_database_up", "Whether the database can be read.")
        try:
            runners = self._activity.runners()
            workload = self._activity.workload()
        except DatabaseDownError:
            yield database_up(False)
            return
        yield database_up(True)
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
