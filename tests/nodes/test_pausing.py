import numpy as np
import pytest

from tests.support import PICK, SEATED, Trace, kinds, take_up

HOME, SHUT = [0.45, 0, 0.2], "{not: {input: door}}"
TO_RING = "approach: {skill: ring, to: ring_1}"


def door(start_s, until_s):
    opening = f"door: {{from: {start_s} s, until: {until_s} s}}"
    return f"signals: {{inputs: {{door: 0}}, outputs: {{lamp: 1}}}}\nsimulation: {{inputs: {{{opening}}}}}"


def paused(steps):
    return f"pause_unless: {{condition: {SHUT}, do: [{steps}]}}"


def stands(trace, start_s, until_s):
    """From when it has had time to brake."""
    commands = trace.commands[(trace.times > start_s + 0.3) & (trace.times < until_s)]
    return len(commands) > 100 and np.ptp(commands, axis=0).max() < 1e-5


@pytest.mark.parametrize("start_s", [1.0, 5.5, 9.0])
@pytest.mark.slow
def test_an_assembly_waits_for_a_door_and_goes_on_from_the_same_place(bench, start_s):
    steps = paused(f"{PICK}, insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}, release, retract_along_path")
    result = bench.run(steps, SEATED, door(start_s, start_s + 1), speed=2)
    trace = Trace(result)
    assert (result.status, result.verified, result.faults) == ("success", True, [])
    assert stands(trace, start_s, start_s + 1) and len(trace.of("gripper")) == 4
    assert [record["is_paused"] for record in trace.of("pause")] == [True, False]


@pytest.mark.parametrize("guard_is_outside", [False, True])
def test_a_clean_up_waits_for_the_door_too(bench, guard_is_outside):
    tidy = f"mark: m, ensure: {{do: [{TO_RING}], finally: [set_output: lamp, retract_along_path: {{to_mark: m}}]}}"
    guard = f"guard: {{while: {SHUT}, do: [%s]}}"
    result = bench.run(guard % paused(tidy) if guard_is_outside else paused(guard % tidy), cell=door(1, 3))
    trace = Trace(result)
    assert kinds(result) == ["condition"] and stands(trace, 1, 3) and trace.of("output")[0]["t"] > 2.99
    assert trace.commands[-1] == pytest.approx(HOME, abs=1e-4)


def test_a_timeout_inside_does_not_count_the_pause_and_one_outside_ends_it(bench):
    assert bench.run(paused("timeout: {after: 1 s, do: [wait: 0.8]}"), cell=door(0.5, 3)).status == "success"
    result = bench.run(
        f"fallback: [timeout: {{after: 1 s, do: [{paused(TO_RING)}]}}, retract_along_path]", cell=door(0.5, 99)
    )
    assert kinds(result) == ["timeout"] and Trace(result).commands[-1] == pytest.approx(HOME, abs=1e-4)


def test_it_holds_only_its_own_branch(bench):
    trace = Trace(bench.run(f"parallel: [{paused('wait: 0.6')}, {TO_RING}]", cell=door(0.5, 1.5)))
    assert not stands(trace, 0.5, 1.5) and trace.of("pause")


def test_no_step_acts_in_the_tick_in_which_a_condition_became_false(bench):
    steps = "guard: {while: {variable: go}, do: [set: {variable: go, value: false}, grasp]}"
    assert not Trace(bench.run(steps, "variables: {go: true}")).of("gripper")


@pytest.mark.parametrize("ending", ["confirm: more]}", "log: there]}, confirm: more"])
def test_a_back_out_waits_for_the_door(bench, ending):
    steps = f"pause_unless: {{condition: {SHUT}, do: [{TO_RING}, {ending}"
    result = bench.run(steps, cell=door(5, 7), speed=2)
    assert result.duration_s < 4 and take_up(result.run, "back_out", speed=0.3).status == "success"
    assert stands(Trace(result), 5, 7) and Trace(result).commands[-1] == pytest.approx(HOME, abs=1e-4)


@pytest.mark.parametrize("steps", [paused(f"{TO_RING}, confirm: more"), f"{paused(TO_RING)}, confirm: more"])
def test_going_back_in_waits_for_the_door(bench, steps):
    result = bench.run(steps, cell=door(9.5, 11))
    assert take_up(result.run, "back_out").duration_s < 9.2
    take_up(result.run)
    trace = Trace(result)
    assert stands(trace, 9.5, 10.99) and trace.of("back_in")[0]["t"] > 11
