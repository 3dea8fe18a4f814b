"""What must hold of every run, judged by the simulator's true state and by the commands that the robot got."""

import json
import math

import numpy as np

PERIOD_S = 0.002
# Of a limit: what rounding may add.
ROUNDING = 1.01
# The tree hears of a door on its next tick, and the engine of that on the one after.
REACTION_S = 0.03
# At rest the arm still gives way to force, and takes the load off a part that it pressed.
GIVE_M = 0.002
# From this force on the arm may brake, and after the force has gone, it takes this long to come to rest.
TOUCH_N, UNLOADING_S = 4.0, 0.25
# A correction comes from a part that sits, so it is as good as the hole's play and a touch.
TOUCH_M = 0.0008


def broken_limits(samples, limits):
    """`samples` are those of one unbroken stretch of a run."""
    if len(samples) < 3:
        return
    commands, turns = samples[:, 15:18], samples[:, 18:22]
    steps = np.diff(commands, axis=0)
    speeds = np.linalg.norm(steps, axis=1) / PERIOD_S
    nearest = np.minimum(*(np.linalg.norm(turns[1:] + sign * turns[:-1], axis=1) for sign in (1, -1)))
    peaks = {
        "speed": (speeds, limits.speed),
        "turning speed": (2.0 * nearest / PERIOD_S, limits.turn_speed),
        "gain in speed": (np.diff(speeds) / PERIOD_S, limits.acceleration),
        "acceleration": (np.linalg.norm(np.diff(steps, axis=0), axis=1) / PERIOD_S**2, limits.braking),
    }
    for name, (values, limit) in peaks.items():
        if values.max() > ROUNDING * limit:
            time_s = samples[values.argmax(), 0]
            yield f"limit: the command's {name} is {values.max():.3g} against {limit:g}, at {time_s:.2f} s"
    if max(limits.workspace.excess_m(tuple(row)) for row in commands[::10].tolist()) > 0.0:
        yield "limit: the command left the workspace"


def broken_jerk_limit(samples, exempt, limits):
    """At the fastest pace, over 40 ms. Braking is exempt: for a force, and in the spans of time under `exempt`."""
    rows = samples[::5]
    if len(rows) < 7:
        return
    step_s, times_s = 5 * PERIOD_S, rows[3:-3, 0]
    accelerations = np.diff(rows[:, 15:18], n=2, axis=0) / step_s**2
    jerks = np.linalg.norm(accelerations[4:] - accelerations[:-4], axis=1) / (4 * step_s)
    # From every cycle, for a graze that makes the arm brake may last only one.
    touches_s = samples[np.linalg.norm(samples[:, 9:12], axis=1) > TOUCH_N, 0]
    for from_s, until_s in [*exempt, *((time_s, time_s + UNLOADING_S) for time_s in touches_s)]:
        jerks[(times_s > from_s - 4 * step_s) & (times_s < until_s + 4 * step_s)] = 0.0
    if jerks.max() > ROUNDING * limits.jerk:
        time_s = times_s[jerks.argmax()]
        yield f"limit: the command's jerk is {jerks.max():.3g} against {limits.jerk:g}, at {time_s:.2f} s"


def long_stops(samples, stops, limits):
    """`stops` has the times from which, and until which, the arm had to stand."""
    speeds = np.linalg.norm(np.diff(samples[:, 15:18], axis=0), axis=1) / PERIOD_S
    for from_s, until_s in stops:
        during = samples[(samples[:, 0] >= from_s) & (samples[:, 0] <= until_s), 15:18]
        reacting = (samples[1:, 0] >= from_s - PERIOD_S) & (samples[1:, 0] <= from_s + REACTION_S)
        if len(during) < 2 or not reacting.any():
            continue
        speed = speeds[reacting].max()
        allowed_m = speed * REACTION_S + speed**2 / (2.0 * limits.braking) + GIVE_M
        if (gone_m := np.linalg.norm(during - during[0], axis=1).max()) > allowed_m:
            gone = f"{gone_m * 1e3:.1f} mm from {speed * 1e3:.0f} mm/s at {from_s:.2f} s"
            yield f"stop: {gone}, where {allowed_m * 1e3:.1f} mm would do"


def false_records(case, result, world):
    ours = [name for name in ("ring_1", "ring_2") if name in world.part_poses()]
    seated = [entry.frame for entry in result.insertions if entry.seated]
    for frame in seated:
        if not any(world.is_at(name, frame) for name in ours):
            yield f"record: no part is seated in '{frame}'"
    if len(result.insertions) > len(case.task["expect"]):
        yield f"record: {len(result.insertions)} lines for {len(case.task['expect'])} parts"
    for entry in result.insertions:
        if entry.peak_force_n > result.peak_force_n:
            yield f"record: a part's peak of {entry.peak_force_n} N is above its run's, {result.peak_force_n} N"

    held = None if world.fingers.held is None else list(world.part_poses())[world.fingers.held]
    absent = case.cell["simulation"].get("missing", [])
    for name, place in getattr(result, "parts", {}).items():
        if name not in case.task["expect"] or place == "lost" or (place == name and name in absent):
            continue  # Of a part that it has not looked for, a run knows only what the cell says.
        if place == "hand":
            is_true = held == name
        else:
            is_true = world.is_at(name, place) or (place == name and _is_being_grasped(world, name, held))
        if not is_true:
            yield f"record: '{name}' is not at '{place}'"


def _is_being_grasped(world, name, held):
    return held == name and math.dist(world.part_poses()[name].xyz, world.truth.in_base(name).xyz) < 0.003


def false_corrections(targets, world, holes):
    """One seat cannot tell how far off its part was grasped, nor a touch how far its edge is ahead of its middle."""
    scenario = world._setup.scenario
    grasp_m = scenario.grasp_error + scenario.pick_error
    for frame, hole in holes.items():
        believed, true = targets.believed.in_base(frame), world.truth.in_base(frame)
        declared = world._setup.frames.in_base(frame)
        x, y, z = (true.inverse() @ believed).xyz
        was_x, was_y, was_z = (true.inverse() @ declared).xyz
        if (
            abs(z) > abs(was_z) + TOUCH_M + scenario.grasp_tilt_error * hole.part.half_length_m
            or math.hypot(x, y) > math.hypot(was_x, was_y) + hole.clearance_m + TOUCH_M + grasp_m
        ):
            yield f"correction: '{frame}' was moved to ({x * 1e3:.1f}, {y * 1e3:.1f}, {z * 1e3:.1f}) mm from the truth"


def false_ending(case, result, is_back_out):
    if result.status == "error" and result.exit_status != 2:
        yield f"crash: {result.message}"
    elif result.status == "success" and not is_back_out and result.verified is not True:
        yield f"false success: {getattr(result, 'out_of_place', '')}"
    elif result.status == "success" and not is_back_out and case.must_fail:
        yield "false success: a plug with no latch passed for clicked"
    elif is_back_out and "still on its thread" in (result.message or ""):
        return  # No way back leads off a thread, so it must stop and say so.
    elif result.status in ("failure", "error") and _is_harmless(case):
        yield f"needless failure: {result.message}"


def _is_harmless(case):
    """A pause or an interruption only takes time. A guard fails when its door opens."""
    is_guarded = '"guard"' in json.dumps(case.task["tree"])
    return set(case.troubles) <= {"interruption", "late_interruption", *(() if is_guarded else ("door",))}
