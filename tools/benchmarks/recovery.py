"""The table in docs/recovery.md: one pick and insertion, by strategy and part. About 15 minutes on two cores."""

import json
import subprocess
import sys
import time

from rdmp_bt import Aim, Strategy

# The strategies and searches were tuned on seeds below this.
FIRST_SEED = 26_000
ERRORS = "--position-error 10mm --tilt-error 1deg --height-error 1mm --grasp-error 0.5mm"
PEG, BLOCK, BIAS = "--cell tasks/cells/peg_cell.yaml", "--cell tasks/cells/block_cell.yaml", "--moment-bias 0.2Nm"
PECKS = "--set search=none"
ROWS = [
    ("30 mm ring", "contact", "", 100),
    ("12 mm peg", "contact", PEG, 60),
    ("20 × 30 mm block", "contact", BLOCK, 60),
    ("ring, 0.2 Nm bias", "contact", BIAS, 60),
    ("30 mm ring, sliding", "spiral", "--set search=spiral", 60),
    ("30 mm ring, no search", "contact", PECKS, 60),
    ("30 mm ring, no search", "spiral", PECKS, 20),
    ("30 mm ring, no search, 200 tries", "spiral", f"{PECKS} --set attempts=200", 20),
    ("30 mm ring, no search", "random", PECKS, 20),
    ("30 mm ring, no search", "plain_retry", f"{PECKS} --plugin {__file__}", 20),
]


class PlainRetry(Strategy):
    def next_aim(self, misses):
        return Aim(0.0, 0.0)


def register(plugins):
    plugins.add("plain_retry", PlainRetry)


def trial(count, flags):
    words = f"trial tasks/one_ring.yaml -n {count} --seed {FIRST_SEED} {flags} --json"
    return json.loads(subprocess.run([sys.executable, "-m", "rdmp_bt", *words.split()], capture_output=True).stdout)


if __name__ == "__main__":
    for part, strategy, flags, count in ROWS:
        began_s = time.monotonic()
        result = trial(count, f"--set strategy={strategy} {ERRORS} {flags}")
        low, high = result["confidence_95"]
        print(
            f"| {part} | `{strategy}` | {result['succeeded']} of {count} ({low:.1%} to {high:.1%}) "
            f"| {result['attempts_median']:g}, {result['attempts_max']} | {result['false_successes']} "
            f"| {result['slips']} | {result['peak_force_n']:.1f} N | {result['cycle_time_median_s']} s |",
            f"took {time.monotonic() - began_s:.0f} s; first failures {result['failed_seeds'][:5]}",
            flush=True,
        )
