"""A run as MCAP, with Foxglove's well-known schemas, which PlotJuggler reads too."""

import datetime
import json
import math
from pathlib import Path
from typing import Any

from rdmp_bt.errors import InputError
from rdmp_bt.files.output import atomic_output
from rdmp_bt.journal.progress import Record
from rdmp_bt.journal.reading import StoredRun

_INFO, _ERROR = 2, 4


def _object(**properties: Any) -> Record:
    kinds = {key: {"type": kind} if isinstance(kind, str) else kind for key, kind in properties.items()}
    return {"type": "object", "properties": kinds}


_TIME, _VECTOR = _object(sec="integer", nsec="integer"), _object(x="number", y="number", z="number")
_NUMBERS = {"type": "array", "items": {"type": "number"}}
_POSE = _object(position=_VECTOR, orientation=_object(x="number", y="number", z="number", w="number"))
_SCHEMAS = {
    "foxglove.PoseInFrame": _object(timestamp=_TIME, frame_id="string", pose=_POSE),
    "foxglove.Log": _object(
        timestamp=_TIME, level="integer", message="string", name="string", file="string", line="integer"
    ),
    "rdmp_bt.State": _object(timestamp=_TIME, phase="number", force=_VECTOR, torque=_VECTOR, joints=_NUMBERS),
}
_TOPICS = {
    "/tool/pose": "foxglove.PoseInFrame",
    "/tool/command": "foxglove.PoseInFrame",
    "/tool/state": "rdmp_bt.State",
    "/events": "foxglove.Log",
}


def _named(values: list[float]) -> dict[str, float]:
    return dict(zip("xyzw", values, strict=False))


def _pose(values: list[float]) -> Record:
    return {"frame_id": "base", "pose": {"position": _named(values[:3]), "orientation": _named(values[3:])}}


def _log(record: Record) -> Record:
    fields = {key: value for key, value in record.items() if key in ("status", "kind", "message", "action", "frame")}
    message = " ".join([record["event"], *map(str, fields.values())])
    level = _ERROR if record["event"] == "fault" else _INFO
    return {"level": level, "message": message, "name": record.get("node", ""), "file": "", "line": 0}


def export_mcap(run: StoredRun, path: Path, overwrite: bool) -> int:
    try:
        from mcap.writer import Writer
    except ImportError:
        raise InputError("writing .mcap needs the mcap library: install rdmp-bt with its `mcap` extra") from None
    samples = run.samples()
    started_s = int(datetime.datetime.fromisoformat(run.header["started"]).timestamp()) if run.header else 0
    events = [
        record for record in reversed(run.events) if record["event"] not in ("memory", "progress", "tared", "clock")
    ]
    with atomic_output(path, overwrite) as draft, draft.open("wb") as file:
        writer: Any = Writer(file)
        writer.start(library="rdmp-bt")
        schemas = {
            name: writer.register_schema(name, "jsonschema", json.dumps(s).encode()) for name, s in _SCHEMAS.items()
        }
        channels = {topic: writer.register_channel(topic, "json", schemas[name]) for topic, name in _TOPICS.items()}

        def add(topic: str, time_s: float, message: Record) -> None:
            time_ns = started_s * 10**9 + round(time_s * 1e9)
            stamped = {"timestamp": {"sec": time_ns // 10**9, "nsec": time_ns % 10**9}, **message}
            writer.add_message(channels[topic], time_ns, json.dumps(stamped).encode(), time_ns)

        for sample in samples:
            time_s, phase, *values = sample.tolist()
            while events and events[-1]["t"] <= time_s:
                add("/events", events[-1]["t"], _log(events.pop()))
            add("/tool/pose", time_s, _pose(values[:7]))
            add("/tool/command", time_s, _pose(values[13:20]))
            wrench = {"force": _named(values[7:10]), "torque": _named(values[10:13])}
            joints = [angle for angle in values[20:] if math.isfinite(angle)]
            add("/tool/state", time_s, {"phase": phase, **wrench, "joints": joints})
        for record in reversed(events):
            add("/events", record["t"], _log(record))
        writer.finish()
    return len(samples)
