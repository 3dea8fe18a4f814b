"""A band, drawn over the insertions that it was learned from."""

from collections.abc import Sequence
from pathlib import Path

from rdmp_bt.assembly.band import Band
from rdmp_bt.assembly.force_curve import Profile
from rdmp_bt.files.output import write_text


def plot_band(band: Band, profiles: Sequence[Profile], path: Path, overwrite: bool) -> None:
    from plotly import graph_objects

    figure, (depths_mm, lows_n, highs_n) = graph_objects.Figure(), zip(*band.rows, strict=True)
    edge = {"x": depths_mm, "mode": "lines", "line": {"color": "#15803d", "width": 1}}
    figure.add_scatter(y=lows_n, showlegend=False, **edge)
    figure.add_scatter(y=highs_n, name="band", fill="tonexty", fillcolor="rgba(21, 128, 61, 0.12)", **edge)
    for index, profile in enumerate(profiles):
        line = {"mode": "lines", "line": {"color": "rgba(29, 78, 216, 0.45)", "width": 1}, "showlegend": not index}
        figure.add_scatter(x=profile.before_bottom_mm, y=profile.forces_n, name="good parts", **line)
    figure.update_layout(template="plotly_white", title=f"A band from {len(profiles)} insertions")
    figure.update_xaxes(title="before the bottom (mm)", autorange="reversed").update_yaxes(
        title="force along the hole (N)"
    )
    write_text(path, figure.to_html(), overwrite)
