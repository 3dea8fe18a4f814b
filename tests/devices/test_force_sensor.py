"""An external force sensor, from a plug-in, on the simulated arm."""

import pytest

from tests.support import Trace, kinds

# It hangs 40 mm beyond the flange, turned by a quarter, and a hand pushes on the tool point along the tool's x axis.
SENSOR = """
import numpy as np
from scipy.spatial.transform import Rotation
import rdmp_bt

class Sensor(rdmp_bt.ForceSensor):
    class Settings(rdmp_bt.ForceSensor.Settings):
        freezes_at: float = 99.0

    def read(self):
        world = self.setup.shared["world"]
        turn = Rotation.from_quat(world.servo.pose.xyzw) * Rotation.from_euler("z", np.pi / 2)
        weight, push = turn.inv().apply([0, 0, -0.9 * 9.81]), np.array([0, -6.0, 0]) * (world.time_s > 3.0)
        moment = np.cross([0, 0, 0.03], weight) + np.cross([0, 0, 0.12], push)
        return rdmp_bt.ForceReading(min(world.time_s, self.settings.freezes_at), weight + push + 20.0, moment)

def register(plugins):
    plugins.add("sensor", Sensor)
"""
CELL = "force_sensor: {type: sensor, at: {position: [0, 0, 40 mm], rpy: [0, 0, 90 deg]}%s}"


def test_its_wrench_is_freed_of_the_weight_and_brought_to_the_tool_point(bench):
    steps = "move: {offset: {rpy: [50 deg, 0, 0]}}, wait: 2.5"
    trace = Trace(bench.run(steps, cell=CELL % "", plugins=[bench.write("sensor.py", SENSOR)]))
    assert trace.forces[trace.times < 2.9].max() < 0.5
    assert trace.wrenches[-1] == pytest.approx([6.0, 0, 0, 0, 0, 0], abs=0.1)


def test_one_that_freezes_stops_the_run(bench):
    result = bench.run("wait: 2", cell=CELL % ", freezes_at: 0.5", plugins=[bench.write("sensor.py", SENSOR)])
    assert kinds(result) == ["force_sensor"] and result.duration_s < 0.6


@pytest.mark.parametrize(("keys", "centre_m"), [("", 0.095), (", centre_of_mass: [0, 0, 0.12]", 0.12)])
def test_a_sensor_that_bears_only_part_of_the_tool_has_its_own_centre_of_mass(bench, keys, centre_m):
    """Of 0.9 kg at 70 mm, the sensor's own 0.3 kg are at 20 mm."""
    sensor = SENSOR.replace("-0.9 *", "-0.6 *").replace("[0, 0, 0.03]", f"[0, 0, {centre_m - 0.04}]")
    steps, cell = "move: {offset: {rpy: [50 deg, 0, 0]}}", CELL % f", mass: 0.6 kg{keys}"
    trace = Trace(bench.run(steps, cell=cell, plugins=[bench.write("sensor.py", sensor)]))
    assert abs(trace.wrenches[trace.times < 2.9, 3:]).max() < 0.02
