"""Every setting of the server. Each is also the environment variable GAITSTREAM_<NAME>."""

from pathlib import Path
from typing import Annotated, Any, Literal

import platformdirs
from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from gaitstream.errors import InputError
from gaitstream.store.database import Database

DEFAULT_PORT = 8000


class Settings(BaseSettings):
    """docs/operations.md says what each one does. Counts of streams, watchers and uploads are per process."""

    model_config = SettingsConfigDict(env_prefix="GAITSTREAM_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(DEFAULT_PORT, ge=0, le=65535)
    workers: PositiveInt = 1
    models: Path | None = None
    tls_cert: Path | None = None
    tls_key: Path | None = None
    tls_authority: Path | None = None
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["auto", "json", "text"] = "auto"

    data_dir: Path = Field(default_factory=lambda: platformdirs.user_data_path("gaitstream", appauthor=False))
    database_url: SecretStr | None = None
    redis_url: SecretStr | None = None
    redis_keep_s: PositiveFloat = 300
    retention_days: PositiveFloat | None = None

    require_key: bool = False
    allowed_origins: Annotated[tuple[str, ...], NoDecode] = ()

    checkpoint_s: float = Field(14, gt=0, le=15)
    quiet_s: PositiveFloat = 2
    resume_window_s: PositiveFloat = 3600
    push_idle_s: PositiveFloat = 300
    reopen_days: PositiveFloat = 31

    start_timeout_s: PositiveFloat = 10
    idle_timeout_s: PositiveFloat = 300
    slow_reader_s: PositiveFloat = 30
    max_streams: PositiveInt = 5000
    max_streams_per_key: PositiveInt = 4000
    max_streams_per_token: PositiveInt = 8
    max_watchers: PositiveInt = 1000
    max_frame_bytes: PositiveInt = 2 * 2**20
    max_frame_rows: PositiveInt = 30_000
    max_upload_bytes: PositiveInt = 4 * 2**30
    max_uploads: PositiveInt = 16
    upload_idle_s: PositiveFloat = 60
    upload_workers: PositiveInt = 2
    analysis_timeout_s: PositiveInt = 1800

    @field_validator("allowed_origins", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        if isinstance(value, str):
            return tuple(origin.strip().rstrip("/").lower() for origin in value.split(",") if origin.strip())
        return value

    @field_validator("port", mode="before")
    @classmethod
    def _not_a_service_link(cls, value: Any) -> Any:
        """Kubernetes sets GAITSTREAM_PORT=tcp://… in the pods near a service named gaitstream."""
        return DEFAULT_PORT if isinstance(value, str) and value.startswith("tcp://") else value

    @field_validator("log_level", mode="before")
    @classmethod
    def _lower(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    def database(self, *, create: bool = True) -> Database:
        """The database that these settings name, as it is."""
        url = self.database_url.get_secret_value() if self.database_url else None
        return Database(url, self.data_dir, create=create)

    def open_database(self) -> Database:
        """The same, with its tables up to date."""
        db = self.database()
        db.migrate()
        return db


def load_settings(**flags: Any) -> Settings:
    """Settings from the environment, overridden by those flags that are not None."""
    try:
        return Settings(**{name: value for name, value in flags.items() if value is not None})
    except ValidationError as error:
        faults = (f"GAITSTREAM_{str(fault['loc'][0]).upper()}: {fault['msg']}." for fault in error.errors())
        raise InputError(" ".join(faults), code="invalid_setting") from None
