"""How a charging log is read. A calibrated scenario keeps these, so that replay reads it alike."""

from pydantic import BaseModel, ConfigDict


class LogSettings(BaseModel):
    """The `[log]` table of a scenario file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    site: str | None = None
    timezone: str | None = None
