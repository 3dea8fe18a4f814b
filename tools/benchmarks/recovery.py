"""The table in docs/recovery.md: one pick and insertion, by strategy and part. About half an hour on two cores."""

import json
import subprocess
import sys
import time

from rdmp_bt import Aim, Strategy

# The strategies were tuned on seeds below 1,000.
FIRST_SEED = 10_000
ERRORS = "--position-error 10mm --tilt-error 1deg --height-error 1mm --grasp-error 0.5mm"
PEG, BLOCK, BIAS = "--cell tasks/cells/peg_cell.yaml", "--cell tasks/cells/block_cell.yaml", "--moment-bias 0.2Nm"
ROWS = [
    ("30 mm ring", "contact", "", 500),
    ("12 mm peg", "contact", PEG, 500),
    ("20 × 30 mm block", "contact", BLOCK, 500),
    ("ring, 0.2 Nm bias", "contact", BIAS, 500),
    ("30 mm ring", "spiral", "", 500),
    ("30 mm ring", "random", "", 500),
    ("30 mm ring", "plain_retry", f"--plugin {__file__}", 500),
    ("12 mm peg", "spiral", PEG, 100),
    ("20 × 30 mm block", "spiral", BLOCK, 100),
    ("ring, 0.2 Nm bias", "spiral", BIAS, 100),
]


class PlainRetry(Strategy):
    def next_aim(self, misses):
        return Aim(0.0, 0.0)


def register(plugins):
    plugins.add("plain_retry", PlainRetry)


if __name__ == "__main__":
    for part, strategy, flags, count in ROWS:
        words = f"trial tasks/one_ring.yaml -n {count} --seed {FIRST_SEED} --set strategy={strategy} {ERRORS} {flags}"
        began_s = time.monotonic()
        output = subprocess.run([sys.executable, "-m", "rdmp_bt", *words.split(), "--json"], capture_output=True)
        result = json.loads(output.stdout)
        low, high = result["confidence_95"]
        print(
            f"| {part} | `{strategy}` | {result['succeeded']} of {count} ({low:.1%} to {high:.1%}) "
            f"| {result['attempts_median']:g}, {result['attempts_max']} | {result['false_successes']} "
            f"| {result['peak_force_n']:.1f} N | {result['cycle_time_median_s']} s |",
            f"took {time.monotonic() - began_s:.0f} s; first failures {result['failed_seeds'][:5]}",
            flush=True,
        )
