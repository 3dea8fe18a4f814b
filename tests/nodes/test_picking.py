"""Fingers that are blocked, land on their part or hold a wrong one, and parts that have slid in them."""

import pytest

from tests.support import PICK, SEATED, StopIn, Trace, kinds, run_with, take_up

AUTO = "insert: {skill: ring, to: pallet_1.hole, recovery: auto%s}"
FROM_NEST = "approach: {skill: ring, to: pallet_2.hole}, %s, extract"
IN_NEST = "given: {ring_1: pallet_2.hole}"
NEST_OFF = "simulation: {misplaced: {pallet_2: [4 mm, -3 mm, 0]}}"
NARROW = """tool: {opening: 33 mm}
frames: {beside: {parent: ring_1, position: [4 mm, 1 mm, 0]}}
simulation: {placed: {ring_1: beside}}
"""
TALL = """frames: {ring_1: {position: [0.42, -0.16, 50 mm]}, pallet_1.hole: {position: [0, 0, 50 mm]}}
parts: {ring: {height: 40 mm, tip: 30 mm, at: ring_1}}
fixtures: {pallet_2: }
"""
PLUGIN = """
import rdmp_bt

class Theirs(rdmp_bt.Leaf):
    def run(self):
        self.note("theirs")

def register(plugins):
    plugins.add("regrasp", Theirs)
"""


def test_a_grasp_centres_itself_on_a_part_in_a_nest(bench):
    result = bench.run(f"{FROM_NEST % 'grasp'}, {AUTO % ''}", f"{IN_NEST}\n{SEATED}", NEST_OFF, speed=4)
    assert (result.message, result.verified) == ("", True) and result.peak_force_n < 30.0
    assert Trace(result).logs()[0].startswith("centred the fingers by 4.")


@pytest.mark.slow
@pytest.mark.parametrize("after_s", [0.15, 0.5])
def test_a_grasp_that_is_cut_while_it_centres_is_resumed(bench, after_s):
    task = bench.task(f"{FROM_NEST % 'grasp'}, {AUTO % ''}", f"{IN_NEST}\n{SEATED}", NEST_OFF)
    stopped = run_with(task, StopIn("grasp", after_s), speed=4)
    result = take_up(stopped.run)
    assert (stopped.status, result.message, result.verified) == ("aborted", "", True)


@pytest.mark.slow
def test_fingers_that_push_on_a_part_open_before_a_back_out(bench):
    task = bench.task(f"{FROM_NEST % 'grasp'}, {AUTO % ''}", f"{IN_NEST}\n{SEATED}", NEST_OFF)
    stopped = run_with(task, StopIn("grasp", 0.25), speed=4)
    assert Trace(stopped).forces[-1] > 10.0
    assert take_up(stopped.run, "back_out").status == "success"
    result = take_up(stopped.run)
    assert (result.message, result.verified) == ("", True)


def test_a_blocked_finger_is_a_fault_of_its_own_where_the_arm_may_not_give_way(bench):
    beside = "parallel: [grasp, wait: 0.1 s]"
    handled = f"recover: {{attempts: 2, try: [{beside}], on_fault: {{empty_grasp: [log: handled, give_up]}}}}"
    result = bench.run(FROM_NEST % handled, IN_NEST, NEST_OFF, speed=4)
    assert kinds(result) == ["blocked_grasp"] and Trace(result).logs() == ["handled"]


def test_fingers_that_land_on_their_part_step_aside(bench):
    steps = "approach: {skill: ring, to: ring_1, recovery: auto}, grasp, retract_along_path"
    result, world = bench.run_with_truth(steps, cell=NARROW, speed=4)
    assert result.status == "success" and set(kinds(result)) == {"landed_on_part"}
    assert world.fingers.held == 0 and world.peak_force_n < 30.0


def test_a_landing_still_reaches_a_handler_for_contact(bench):
    feeling = "approach: {skill: ring, to: ring_1, feel_for_part: true}"
    result = bench.run(f"recover: {{try: [{feeling}], on_fault: {{contact: [log: handled, give_up]}}}}", cell=NARROW)
    assert kinds(result) == ["landed_on_part"] and Trace(result).logs() == ["handled"]


def test_a_grasp_can_demand_a_width(bench):
    with_width = PICK.replace("grasp", "grasp: {width: %s}")
    assert "'ring' is 30 mm wide, so the fingers will not be 20 mm apart" in bench.mistakes(with_width % "20 mm")
    assert bench.run(with_width % "30 mm", speed=4).status == "success"
    # With two kinds of part, and none declared at this frame, only the width can tell.
    unknown = (
        "frames: {feeder: {position: [0.3, 0, 16 mm], rpy: [180 deg, 0, 0]}}\nsimulation: {placed: {ring_2: feeder}}"
    )
    unknown += "\nparts: {bush: {diameter: 25 mm, height: 20 mm, tip: 16 mm}}"
    result = bench.run("move: feeder, grasp: {width: 25 mm}", cell=unknown, speed=4)
    assert kinds(result) == ["wrong_part"] and "mm apart, where 25 mm were asked for" in result.message


@pytest.mark.slow
@pytest.mark.parametrize(("press_s", "grasps"), [(5.7, 1), (9.0, 2)])
def test_a_part_that_has_slid_is_found_again_by_touch_or_grasped_anew(bench, press_s, grasps):
    """The first try presses on the rim, harder than the grip bears, until it is timed out."""
    hard = f"timeout: {{after: {press_s} s, do: [insert: {{skill: ring, to: pallet_1.hole, force: 18 N}}]}}"
    cell = TALL + "simulation: {misplaced: {pallet_1: [3 mm, 0, 0]}}"
    result, world = bench.run_with_truth(f"{PICK}, fallback: [{hard}, log: slid], {AUTO % ''}", SEATED, cell, speed=4)
    closings = [record for record in Trace(result).of("gripper") if record["action"] == "closed"]
    assert (result.message, result.verified, len(closings)) == ("", True, grasps)
    assert "slip" in kinds(result) and world.fingers.largest_slip_m > 0.001


@pytest.mark.filterwarnings("ignore:.*hides the node")
def test_a_stored_subtree_or_plug_in_called_regrasp_keeps_its_meaning(bench):
    own = "subtrees: {regrasp: {do: [log: mine]}}"
    result = bench.run(f"regrasp, {PICK}, {AUTO % ''}", f"{own}\n{SEATED}", speed=4)
    assert result.verified and Trace(result).logs()[0] == "mine"
    plugin = bench.write("plugin.py", PLUGIN)
    result = bench.run(f"regrasp, {PICK}, {AUTO % ''}", SEATED, speed=4, plugins=[plugin])
    assert result.verified and Trace(result).logs()[0] == "theirs"
