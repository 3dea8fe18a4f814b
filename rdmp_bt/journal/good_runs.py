"""The insertions of runs that a user vouches for, from which a band is learned."""

import fnmatch
from collections.abc import Sequence
from pathlib import Path

from rdmp_bt.assembly.band import FEWEST_GOOD_RUNS, Band, learn_band
from rdmp_bt.assembly.force_curve import Profile
from rdmp_bt.errors import InputError
from rdmp_bt.journal.insertions import latest_entries
from rdmp_bt.journal.progress import Record
from rdmp_bt.journal.reading import open_run
from rdmp_bt.journal.writing import EVENTS


def good_profiles(paths: Sequence[Path], frames: str | None) -> tuple[list[Profile], int]:
    """The profiles of seated parts, and how many others were left out. A folder stands for all runs in it."""
    folders = [each for path in paths for each in sorted(path.glob(f"*/{EVENTS}")) or [path]]
    profiles, kinds, seen_frames, left_out = list[Profile](), dict[str, str](), set[str](), 0
    for run in {run.folder.resolve(): run for run in map(open_run, folders)}.values():
        holes = run.header.get("cell", {}).get("holes", {})
        for entry in _tries_that_count(run.events):
            seen_frames.add(frame := entry["frame"])
            if frames and not (frame == frames or fnmatch.fnmatchcase(frame, frames)):
                continue
            if entry["seated"] or entry.get("is_new_seat"):
                profiles.append(Profile(*entry["profile"]))
                kinds.setdefault(holes[frame]["part"] if frame in holes else frame, frame)
            else:
                left_out += 1
    if len(kinds) > 1 and not frames:
        choices = ", ".join(f"'{frame}'" for frame in kinds.values())
        raise InputError(f"these runs insert different parts, as into {choices}; choose with --frame")
    if len(profiles) < FEWEST_GOOD_RUNS:
        where = f" into '{frames}'; they have {', '.join(sorted(seen_frames))}" if frames and seen_frames else ""
        raise InputError(
            f"a band needs at least {FEWEST_GOOD_RUNS} seated parts, and better 20, but these runs have "
            f"{len(profiles)}{where}"
        )
    return profiles, left_out


def _tries_that_count(records: list[Record]) -> list[Record]:
    """Each seating, also of a part that was taken out again, and the last try of each part that never sat."""
    seatings = [record for record in records if record["event"] == "insertion" and record.get("is_new_seat")]
    numbers = {record["number"] for record in seatings}
    return seatings + [entry for entry in latest_entries(records) if entry["number"] not in numbers]


def band_from(profiles: Sequence[Profile]) -> Band:
    if (band := learn_band(profiles)) is None:
        raise InputError("these parts were felt for under a millimetre of their way in, which is too little for a band")
    return band


def band_as_yaml(band: Band) -> str:
    rows = "".join(f"  - [{depth_mm:g}, {low_n:g}, {high_n:g}]\n" for depth_mm, low_n, high_n in band.rows)
    return (
        "# Made by `rdmp-bt band`. Name it as the `band` of an `insert`.\n"
        f"format: 1\nlearned_from: {band.learned_from}\n"
        f"rows:  # mm before the bottom, the least force in N, and the most\n{rows}"
    )
