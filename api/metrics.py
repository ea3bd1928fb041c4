"""Prometheus metrics. Those of jobs come from the database, so any one API gives them for all workers."""

from collections.abc import Iterator
from dataclasses import dataclass

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from spanplan.resources import Readiness
from spanplan.store.queries import Census

_METHODS = ("GET", "HEAD", "POST", "DELETE")


class Traffic:
    """The requests that this process has answered."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._answered = Counter(
            "spanplan_http_requests", "Requests answered", ["method", "route", "status"], registry=self.registry
        )
        self._seconds = Histogram(
            "spanplan_http_request_seconds",
            "Time to answer, waits included",
            ["method", "route"],
            buckets=(0.002, 0.01, 0.05, 0.25, 1, 5, 30),
            registry=self.registry,
        )

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        """Records one answered request, by its route's pattern and the seconds that it took."""
        method = method if method in _METHODS else "other"  # a caller must not be able to add labels
        self._answered.labels(method, route, status).inc()
        self._seconds.labels(method, route).observe(seconds)


@dataclass(eq=False)
class _Snapshot(Collector):
    readiness: Readiness
    census: Census | None
    waiting: int

    def collect(self) -> Iterator[Metric]:
        yield _gauge("database_up", "Whether the database answers", self.readiness.database == "up")
        if self.readiness.broker != "unused":
            yield _gauge("broker_up", "Whether the broker answers", self.readiness.broker == "up")
        yield _gauge("waiting_clients", "Requests held by Prefer: wait", self.waiting)
        if self.readiness.workers is not None:
            yield _gauge("worker_slots", "Jobs that the live workers can run at once", self.readiness.workers)
        if (census := self.census) is not None:
            yield _gauge("queue_depth", "Jobs waiting for a worker", census.jobs["queued"])
            yield _gauge("queue_oldest_age_seconds", "Age of the oldest queued job", census.oldest_queued_seconds)
            yield _gauge("webhooks_pending", "Webhooks of ended jobs not yet delivered", census.webhooks_due)
            jobs = GaugeMetricFamily("spanplan_jobs", "Stored jobs", labels=["status"])
            for status, count in census.jobs.items():
                jobs.add_metric([status], count)
            yield jobs


def _gauge(name: str, meaning: str, value: float) -> Metric:
    return GaugeMetricFamily(f"spanplan_{name}", meaning, value=value)


def exposition(traffic: Traffic, readiness: Readiness, census: Census | None, waiting: int) -> bytes:
    """All metrics in Prometheus's text format. `census` is None while the database is away."""
    return generate_latest(_Snapshot(readiness, census, waiting)) + generate_latest(traffic.registry)
