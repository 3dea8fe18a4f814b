from pathlib import Path
from typing import Annotated

import typer

from rdmp_bt.cli import flags
from rdmp_bt.cli.console import answer
from rdmp_bt.files.output import refuse_to_overwrite, write_text


def band(
    runs: Annotated[
        list[Path], typer.Argument(metavar="RUN...", help="Runs with good parts, or folders of such runs.")
    ],
    output: flags.Output,
    frame: Annotated[str | None, typer.Option(metavar="tray.hole_*", help="Only insertions into these frames.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it over the runs, as .html.")] = None,
    force: flags.Force = False,
    json: flags.Json = False,
) -> None:
    """Learn the force against depth that good parts keep to."""
    from rdmp_bt.assembly.band import without_strays
    from rdmp_bt.journal.good_runs import band_as_yaml, band_from, good_profiles
    from rdmp_bt.viewer.band_plot import plot_band

    flags.require_suffix(output, ".yaml", ".yml")
    flags.require_suffix(plot, ".html")
    for file in filter(None, (output, plot)):
        refuse_to_overwrite(file, force)
    seated, left_out = good_profiles(runs, frame)
    profiles = without_strays(seated)
    strays = len(seated) - len(profiles)
    learned = band_from(profiles)
    write_text(output, band_as_yaml(learned), force)
    if plot:
        plot_band(learned, profiles, plot, force)
    widths_n = sorted(high_n - low_n for _, low_n, high_n in learned.rows)
    length_mm, width_n = learned.rows[0][0], round(widths_n[len(widths_n) // 2], 1)
    text = f"Wrote {output}: the last {length_mm:g} mm of {len(profiles)} insertions, typically {width_n:g} N wide"
    text += f". Parts that were not seated are left out: {left_out}" * bool(left_out)
    text += f". Parts whose force is far from all the others' are left out: {strays}" * bool(strays)
    counts = {"insertions": len(profiles), "left_out": left_out, "strays": strays}
    answer(text, counts | {"length_mm": length_mm, "width_n": width_n}, json)
