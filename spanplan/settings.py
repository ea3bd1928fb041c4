"""What an operator can set, each as a `SPANPLAN_*` variable."""

import os
import re
from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from spanplan.broker_url import broker_address
from spanplan.core.common.limits import Limits
from spanplan.core.common.quota import memory_that_fits_mb

PREFIX = "SPANPLAN_"
MB = 2**20
_SHORTEST_SECRET = 24
_CLIENT_VARIABLES = ("SPANPLAN_URL", "SPANPLAN_API_KEY")
# Kubernetes describes each service in every container's environment, and ours may well be called spanplan.
_SERVICE_LINK = re.compile(r".*_(SERVICE_HOST|SERVICE_PORT(_.+)?|PORT_[0-9]+_(TCP|UDP|SCTP)(_.+)?)")
_LINKED_PORT = "tcp://"


class Settings(BaseSettings):
    model_config = SettingsConfigDict(
        env_prefix=PREFIX,
        env_ignore_empty=True,
        env_nested_delimiter="_",
        env_nested_max_split=1,
        allow_inf_nan=False,
        frozen=True,
        hide_input_in_errors=True,  # a URL may hold a password
    )

    host: str = "127.0.0.1"
    """Where the API listens. Any address but loopback needs a key to exist."""
    port: int = Field(default=8000, ge=0, le=65535)
    """The API's port. With 0, a free one is chosen."""
    data_dir: Path = Path("spanplan-data")
    """The folder of the SQLite database, on a local disk."""
    database_url: str | None = Field(default=None, repr=False)
    """`postgresql://...` or `sqlite:///...`. Of several hosts, as in `postgresql://user@one:5432,two:5432/name`, the
    primary is used. A socket is `postgresql://user@%2Fvar%2Frun%2Fpostgresql/name`."""
    database_timeout_seconds: PositiveFloat = 10
    """How long a request waits for the database before a 503. A large write gets twelve times that."""
    broker_url: str | None = Field(default=None, repr=False)
    """`redis://user:password@host:6379/0`, or `rediss://...` for TLS. Without it, the API runs the jobs itself."""
    queue: str = "spanplan"
    """The queue's name. Deployments that share a Redis each need their own."""
    open_metrics: bool = False
    """Serve `/metrics` without a key, to whoever can reach the API."""

    workers: int | None = Field(default=None, ge=0, le=1024)
    """Jobs that a process runs at once. By default one a core, as memory allows, and for `serve` at most 4."""
    job_threads: PositiveInt | None = None
    """Threads for one job. By default its share of the cores, or 1 while other jobs wait. No result depends on it."""
    warm_up: bool = True
    """Load every kind at start, so that no job waits for it."""
    portable_kernels: bool = False
    """Compile kernels that serve any x86-64 processor with AVX2, and not only this model. The image sets it."""
    short_job_seconds: float = Field(default=10, ge=0)
    """The processor time for which a queued job is tried beside long ones. 0 turns that off."""
    lease_seconds: PositiveFloat = 30
    """How long a silent worker keeps its jobs."""
    sweep_seconds: PositiveFloat = 2
    """The time between searches for expired leases, and for jobs that no worker was called to."""
    shutdown_seconds: float = Field(default=8, ge=0)
    """The time that running jobs get to finish. Keep it below the supervisor's own."""
    retention_days: PositiveFloat | None = None
    """Then ended jobs and events are deleted, and files of that age that no job names. By default nothing is."""

    max_attempts: PositiveInt = 3
    """How many attempts at a job may end in a fault before it fails, with the last fault's code."""
    max_job_seconds: PositiveFloat = 3600
    """One attempt's time. Beyond it the job fails with `time_limit`."""
    max_job_memory_mb: PositiveInt = Field(default_factory=lambda: memory_that_fits_mb(4096))
    """A job's resident memory, libraries included, read 20 times a second. Beyond it the job fails with
    `memory_limit`. The default is 4,096, or less in a small container."""
    max_body_mb: PositiveFloat = 16
    """A job's body. A larger one gets 413."""
    max_batch_mb: PositiveFloat = 64
    """A batch's body, and the jobs that its table makes. More gets 413."""
    max_file_mb: PositiveFloat = 512
    """One upload, and the files of one preview together. More gets 413."""
    max_stored_files_mb: PositiveFloat = 20_480
    """A tenant's uploads together. More gets 413."""
    max_json_depth: int = Field(default=64, ge=1, le=200)
    """Nesting in a body. More gets 422."""
    max_batch_jobs: PositiveInt = 10_000
    """Jobs in a batch. More get 422."""
    max_queued_jobs: PositiveInt = 100_000
    """A tenant's queued jobs. More get 429."""
    max_wait_seconds: PositiveInt = 120
    """The longest `Prefer: wait`. A longer one is answered then."""
    limit: Limits = Limits()

    webhook_hosts: Annotated[tuple[str, ...], NoDecode] = ()
    """Exact hosts, separated by commas. Without `:port`, only the scheme's own port is allowed. Any tenant may name
    any of them. With none, webhooks are off."""
    webhook_secret: SecretStr | None = None
    """At least 24 random characters. Each tenant's secret is derived from it."""
    webhook_attempts: PositiveInt = 21
    """With the default pauses, the attempts span three to four days."""
    webhook_retry_seconds: PositiveFloat = 5
    """The first pause. Each is three times the last, up to six hours, plus up to a fifth at random."""

    log_format: Literal["json", "text"] | None = None
    """By default `text` on a terminal, and else `json`."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe lines that are logged."""

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, value: Any) -> Any:
        return cls.model_fields["port"].default if str(value).startswith(_LINKED_PORT) else value

    @field_validator("webhook_hosts", mode="before")
    @classmethod
    def _split_hosts(cls, value: Any) -> Any:
        hosts = value.lower().replace(",", " ").split() if isinstance(value, str) else value
        if any("/" in host or "*" in host for host in hosts):
            raise ValueError("List exact hosts, such as assets.example.org or assets.example.org:8443.")
        return hosts

    @field_validator("log_format", "log_level", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("limit")
    @classmethod
    def _limits_are_positive(cls, limits: Limits) -> Limits:
        for name, value in asdict(limits).items():
            if value < 1:
                raise ValueError(f"{PREFIX}LIMIT_{name.upper()} must be at least 1.")
        return limits

    @field_validator("database_url")
    @classmethod
    def _is_supported_database(cls, url: str | None) -> str | None:
        if url and url.partition("://")[0].partition("+")[0] not in ("postgresql", "postgres", "sqlite"):
            raise ValueError("Give postgresql://user:password@host/name, or sqlite:///path/to/file.")
        return url

    @field_validator("broker_url")
    @classmethod
    def _is_redis(cls, url: str | None) -> str | None:
        if url:
            broker_address(url)
        return url

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if self.broker_url and not self.database_url:
            raise ValueError(f"With a broker, set {PREFIX}DATABASE_URL to the database that the API and workers share.")
        secret = self.webhook_secret.get_secret_value() if self.webhook_secret else ""
        if self.webhook_hosts and len(secret) < _SHORTEST_SECRET:
            raise ValueError(f"Webhooks need {PREFIX}WEBHOOK_SECRET, of at least {_SHORTEST_SECRET} random characters.")
        return self


def variable_names() -> list[str]:
    """Every variable that the service reads."""
    names = [name for name in Settings.model_fields if name != "limit"]
    return [PREFIX + name.upper() for name in (*names, *(f"limit_{each.name}" for each in fields(Limits)))]


def unknown_variables() -> list[str]:
    """The `SPANPLAN_*` variables that are set but mean nothing, which are likely to be misspelt."""
    known = {*variable_names(), *_CLIENT_VARIABLES}
    links = {
        name for name, value in os.environ.items() if _SERVICE_LINK.fullmatch(name) or value.startswith(_LINKED_PORT)
    }
    return sorted(name for name in os.environ if name.startswith(PREFIX) and name not in known | links)
