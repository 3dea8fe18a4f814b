"""How to run a job, and what comes of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from rdmp_bt.errors import InputError
from rdmp_bt.journal.writing import SMALLEST_CAP_BYTES
from rdmp_bt.nodes.core.faults import Fault
from rdmp_bt.nodes.core.insertions import Insertion

RunStatus = Literal["success", "failure", "aborted", "error"]


@dataclass(frozen=True)
class Options:
    seed: int = 0
    speed: float = 1.0
    errors: Mapping[str, float | str] = field(default_factory=dict)
    """Changes to the simulated world: `position_error` and its like."""
    corrections: Mapping[str, list[float]] = field(default_factory=dict)
    journal_cap_bytes: float | None = None
    is_confirmed: bool = False
    """Whether the operator has already agreed that the arm may move."""
    save_corrections: str | None = None
    """The file in which to save where frames were found, whenever the run ends."""
    may_replace_corrections: bool = False
    felt: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """What was saved with the corrections, of each fixture's hardness and heights."""

    def __post_init__(self) -> None:
        if not isinstance(self.seed, int) or self.seed < 0:
            raise InputError(f"the seed must be a whole number from 0 up, not {self.seed}")
        if not 0.01 <= self.speed <= 4.0:
            raise InputError(f"the speed is a factor from 0.01 to 4, not {self.speed:g}")
        if self.journal_cap_bytes is not None and self.journal_cap_bytes < SMALLEST_CAP_BYTES:
            raise InputError("the journal's cap must be at least 1 MB")


@dataclass(frozen=True)
class RunResult:
    """The fields of `rdmp-bt run --json`."""

    status: RunStatus
    run: str
    """The run's folder."""
    duration_s: float
    """Robot time."""
    recoveries: int
    peak_force_n: float
    faults: list[Fault]
    verified: bool | None
    """The simulator's verdict on the task's `expect`, or None where there is none."""
    message: str
    """Why the run ended, if not in success."""
    late_cycles: int
    exit_status: int
    peak_moment_nm: float = 0.0
    """About the tool point."""
    insertions: list[Insertion] = field(default_factory=list)
    """One for each part that was put in or given up on."""
    parts: dict[str, str] = field(default_factory=dict)
    """For each part, the frame where the run believes it to be, or `hand` or `lost`."""
    out_of_place: list[str] = field(default_factory=list)
    """What the simulator has against each part that is not where the task expects it."""
    variables: dict[str, bool | float | str] = field(default_factory=dict)
    """As they were when the last task that has each ended."""
