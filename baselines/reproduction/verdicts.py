"""A claim of the paper, and the tests by which one holds. Every figure is in percent."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Literal

from ev_station_env.evaluation.results import json_number

Test = Literal["near", "at most", "at least", "below", "above"]

_SIGNS = {"at most": "≤ ", "below": "< ", "above": "> "}


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One claim under one reading of what the paper leaves open."""

    key: str  # The same under every reading
    claim: str  # In words
    reading: str = ""  # Empty where the paper leaves nothing open
    test: Test  # How our figure must stand to the paper's
    paper: float
    tolerance: float = 0.0  # Of "near"
    measured: float  # NaN where a ratio has no positive base
    ci95: float = 0.0
    reason: str  # Why our figure is what it is

    @property
    def holds(self) -> bool:
        """A figure or a limit holds unless our interval rules it out. A sign must be shown."""
        low = self.measured - self.ci95
        high = self.measured + self.ci95
        verdicts = {
            "near": low - self.tolerance <= self.paper <= high + self.tolerance,
            "at most": low <= self.paper,
            "at least": high >= self.paper,
            "below": high < self.paper,
            "above": low > self.paper,
        }
        return bool(verdicts[self.test])

    @property
    def paper_text(self) -> str:
        """The paper's side, for a table."""
        return f"{_SIGNS.get(self.test, '')}{self.paper:g}%"

    @property
    def measured_text(self) -> str:
        """Our side and the verdict, for a table."""
        verdict = "holds" if self.holds else "fails"
        if math.isnan(self.measured):
            return f"undefined: {verdict}"
        is_tiny = 0 < self.ci95 < 0.05 and abs(self.measured) < 0.1
        digits = 3 if is_tiny else 1
        text = f"{self.measured:,.{digits}f}"
        if self.ci95:
            never_zero = max(self.ci95, 10**-digits)
            text += f" ± {never_zero:,.{digits}f}"
        return f"{text}%: {verdict}"

    def to_dict(self) -> dict[str, Any]:
        """The fields and the verdict as JSON values. `claim` names the reading, to stand alone."""
        values = {key: json_number(value) for key, value in asdict(self).items()}
        claim = f"{self.claim} ({self.reading})" if self.reading else self.claim
        return values | {"claim": claim, "holds": self.holds}
