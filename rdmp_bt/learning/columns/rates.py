"""A sample rate that a file stores as a setting, such as `fps` or `dt`."""

import contextlib
import json
import re
from dataclasses import dataclass

from rdmp_bt.learning.columns.clocks import SECONDS_PER_UNIT
from rdmp_bt.learning.columns.headings import is_of_another_recording, parse, shared_words, vocabulary

_RATES = vocabulary("fps hz fs rate freq frequency framerate samplerate")
_INTERVALS = vocabulary("dt ts period interval timestep")
_INTERVAL_PAIRS = (("delta", "t"), ("delta", "time"), ("sample", "time"), ("sampling", "time"), ("time", "step"))
# These say that only some of the steps were logged.
_THINNING = vocabulary("decimation skip frameskip stride downsample subsample substeps")
# Any other word, such as `camera` or `sim`, may give the rate to something other than the samples.
_NEUTRAL = vocabulary(
    "sample sampling frame capture record recording log logging control data dataset meta metadata info config "
    "params parameters settings env args kwargs delta t time"
)
# Arms are logged between these rates. A slower one is more likely the frequency of the motion itself.
_SLOWEST_CERTAIN_HZ, _SLOWEST_HZ, _FASTEST_HZ = 5.0, 0.5, 10_000.0
# As deep as robomimic's env_args/env_kwargs/control_freq, and one more.
_DEEPEST_JSON = 3


@dataclass(frozen=True)
class StoredRate:
    """A setting, read as a sample rate."""

    setting: str
    """As a message shows it, such as `dt = 0.01`."""
    rate_hz: float
    is_certain: bool


def is_about_rate(name: str) -> bool:
    words = parse(name).words
    return bool(words) and (words[-1] in _RATES | _THINNING or is_interval(words))


def is_interval(words: tuple[str, ...]) -> bool:
    return not _INTERVALS.isdisjoint(words[-1:]) or words[-2:] in _INTERVAL_PAIRS


def settings_in(name: str, value: object, depth: int = 0) -> dict[str, float]:
    """The numbers in an attribute that bear on the rate. It may be a number, a number as text, or JSON."""
    if isinstance(value, str | bytes):
        with contextlib.suppress(ValueError, RecursionError):
            value = json.loads(value)
    if isinstance(value, dict) and depth < _DEEPEST_JSON:
        inner = (settings_in(f"{name}/{key}", item, depth + 1) for key, item in value.items())
        return {key: number for settings in inner for key, number in settings.items()}
    return {name: float(value)} if isinstance(value, int | float) and is_about_rate(name) else {}


def settings_in_text(lines: list[str]) -> dict[str, float]:
    """Those in the lines above a table, such as `# fps: 30` or `Sample time;10 ms`."""
    pattern = r"([^\W\d][\w \[\]()]{0,40}?)\s*[:=,;\t ]\s*(\d+(?:[.,]\d+)?(?:e-?\d+)?)(?: ?(k?hz|[mun]?s)\b)?"
    settings = {}
    for name, number, unit in re.findall(pattern, "\n".join(lines).replace('"', ""), re.IGNORECASE):
        if is_about_rate(name):
            factor, unit = (1e3, "Hz") if unit.lower() == "khz" else (1.0, unit)
            settings[f"{name} {unit}".strip()] = factor * float(number.replace(",", "."))
    return settings


def stored_rates(settings: dict[str, float], pose_name: str) -> list[StoredRate]:
    """The rates that may be this pose's, those stored nearest to it first. Only the nearest can be certain."""
    own = {name: value for name, value in settings.items() if not is_of_another_recording(name, pose_name)}
    is_thinned = any(parse(name).words[-1] in _THINNING and value > 1.0 for name, value in own.items())
    rates, certain_depth = [], None
    for name in sorted(own, key=lambda name: -shared_words(name, pose_name)):
        depth = shared_words(name, pose_name)
        words = parse(name).words[depth:]
        # A simulator's time step is shorter than the time between the samples that it logs.
        is_plain = set(words) <= (_NEUTRAL | _RATES | _INTERVALS) - {"timestep"} and not is_thinned
        for setting, rate_hz, is_stated in _readings(name, own[name]):
            is_certain = is_plain and is_stated and rate_hz >= _SLOWEST_CERTAIN_HZ and certain_depth in (None, depth)
            if _SLOWEST_HZ <= rate_hz <= _FASTEST_HZ:
                rates.append(StoredRate(setting, rate_hz, is_certain))
                certain_depth = depth if is_certain else certain_depth
    return rates


def _readings(name: str, value: float) -> list[tuple[str, float, bool]]:
    """Each rate that a setting may mean, in Hz, and whether that reading is the usual one."""
    heading, setting = parse(name), f"{name} = {value:g}"
    if heading.words[-1] in _THINNING or not value > 0.0:
        return []
    if not is_interval(heading.words):
        return [(setting, value, True)]
    if heading.unit in SECONDS_PER_UNIT:
        return [(setting, 1.0 / (value * SECONDS_PER_UNIT[heading.unit]), True)]
    if value < 1.0:
        return [(setting, 1.0 / value, True)]
    return [(f"{setting}, in {unit},", 1.0 / (value * seconds), False) for unit, seconds in SECONDS_PER_UNIT.items()]
