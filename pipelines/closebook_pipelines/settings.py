"""A deployment's settings. They say where a close runs and who hears of it, and never change a figure."""

import os
from typing import Any

import dagster as dg
from pydantic import Field

from closebook.errors import InputError
from closebook_pipelines.instance import BOOK_VARIABLE, SCHEDULER_VARIABLE, WEBHOOK_VARIABLE

SETTLE_VARIABLE = "CLOSEBOOK_SETTLE_SECONDS"


def _variable(name: str, meaning: str, default: str = "", secret: bool = False) -> Any:
    """A factory keeps the variable's value out of the schema, which Dagster stores and shows."""
    return Field(
        default_factory=lambda: os.environ.get(name, default),
        description=f"{meaning} By default, {name}.",
        repr=not secret,
        json_schema_extra={"dagster__is_secret": secret},
    )


class Settings(dg.ConfigurableResource[Any]):
    book: str = _variable(BOOK_VARIABLE, "The book's folder.")
    scheduler: str = _variable(SCHEDULER_VARIABLE, "The address of a Dask cluster.")
    settle_seconds: int | None = Field(
        default=None,
        ge=0,
        description=f"How long files must be still for the sensor. By default, {SETTLE_VARIABLE}.",
    )
    failure_webhook: str = _variable(WEBHOOK_VARIABLE, "Where a failed close is reported.", secret=True)
    openlineage_url: str = _variable("OPENLINEAGE_URL", "The server that gets lineage events.", secret=True)
    openlineage_endpoint: str = _variable("OPENLINEAGE_ENDPOINT", "The server's path.", "api/v1/lineage")
    openlineage_api_key: str = _variable("OPENLINEAGE_API_KEY", "The server's bearer token.", secret=True)
    openlineage_namespace: str = _variable("OPENLINEAGE_NAMESPACE", "The namespace of jobs and tables.")
    openlineage_disabled: bool = Field(
        default_factory=lambda: os.environ.get("OPENLINEAGE_DISABLED", "").strip().lower() == "true",
        description="Send no lineage events. By default, OPENLINEAGE_DISABLED.",
    )

    @property
    def sends_lineage(self) -> bool:
        return bool(self.openlineage_url) and not self.openlineage_disabled

    def lineage_namespace(self, book_name: str) -> str:
        return self.openlineage_namespace or f"closebook://{book_name}"

    def seconds_to_settle(self, default: int) -> int:
        """Its variable is read only here, so that a slip in it stops the sensor and no close."""
        if self.settle_seconds is not None:
            return self.settle_seconds
        text = os.environ.get(SETTLE_VARIABLE) or str(default)
        if not text.isdecimal():
            raise InputError(f"{SETTLE_VARIABLE} is {text}. Set it to a whole number of seconds.")
        return int(text)

    def resolved(self) -> "Settings":
        """With each `dagster.EnvVar` read, as Dagster does for a run."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        settings: Settings = Settings(**given).process_config_and_initialize()
        return settings
