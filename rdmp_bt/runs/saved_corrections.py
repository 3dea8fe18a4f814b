"""`--save-corrections`, for a run and for each time that it is resumed."""

import contextlib
from pathlib import Path

from rdmp_bt.authoring.corrections import save_corrections
from rdmp_bt.errors import InputError
from rdmp_bt.runs.felt import felt_fixtures
from rdmp_bt.runs.options import Options
from rdmp_bt.runs.station import Station

# In the run's folder: what the run last saved. A resumed run may replace that, but not what someone has made of it.
_COPY = "saved-corrections.yaml"


def require_writable(options: Options, folder: Path) -> None:
    if options.save_corrections and Path(options.save_corrections).exists() and not _may_replace(options, folder):
        raise InputError(
            f"this run saves its corrections in {options.save_corrections}, which has changed; move it away"
        )


def save(options: Options, station: Station) -> None:
    if options.save_corrections and station.folder and hasattr(station, "context"):
        targets = station.context.targets
        corrected = {name: pose @ targets.believed.in_drawn(name).inverse() for name, pose in targets.corrected.items()}
        felt = felt_fixtures(targets.surfaces, station.cell)
        save_corrections(corrected, felt, Path(options.save_corrections), _may_replace(options, station.folder))
        save_corrections(corrected, felt, station.folder / _COPY, overwrite=True)


def _may_replace(options: Options, folder: Path) -> bool:
    with contextlib.suppress(OSError):
        if Path(options.save_corrections or "").read_bytes() == (folder / _COPY).read_bytes():
            return True
    return options.may_replace_corrections
