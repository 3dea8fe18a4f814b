import pytest

from tests.support import Trace, kinds

SIGNALS = "signals: {inputs: {door: 2}, outputs: {lamp: 1}}\nsimulation: {inputs: {door: {from: 0.5 s, until: 1.5 s}}}"
COUNTER = "variables: {n: 0, mode: fast}"
ADD = "set: {variable: n, add: 1}"
LONG_MOVE = "move: {by: [0, 0.3, 0]}"


@pytest.mark.parametrize(
    ("steps", "logs", "faults"),
    [
        ("log: a, [log: b, log: c], sequence: [log: d]", "a b c d", []),
        ("log: a, fail, log: b", "a", ["failed"]),
        ("fallback: [[log: a, fail], log: b, log: c]", "a b", ["failed"]),
        ("retry: {attempts: 3, do: [log: a, fail]}", "a a a", ["failed"] * 3),
        (f"retry: {{do: [log: a, {ADD}, require: {{condition: {{variable: n, above: 1}}}}]}}", "a a", ["condition"]),
        ("repeat: {times: 2, do: {log: a}}, repeat: {times: 0, do: {log: b}}", "a a", []),
        (f"repeat: {{until: {{variable: n, equals: 3}}, do: [{ADD}, log: a]}}", "a a a", []),
        ("for_each: {items: [a, b], do: {log: $item}}, for_each: {items: [], do: {log: c}}", "a b", []),
        ("for_each: {frames: ring_*, as: r, order: reverse, do: {log: '${r}!'}}", "ring_2! ring_1!", []),
        ("if: {condition: {variable: mode, equals: fast}, then: {log: a}, else: {log: b}}", "a", []),
        ("if: {condition: {any: [{gripper: holding}, {force_above: 5 N}]}, then: {log: a}, else: {log: b}}", "b", []),
        ("if: {condition: {all: [{not: {input: door}}, {force_below: 5 N}]}, then: {log: a}}", "a", []),
        ("parallel: [[wait: 0.2, log: b], [wait: 0.1, log: a]], log: c", "a b c", []),
        ("parallel: {until: any, do: [[wait: 5, log: b], [wait: 0.1, log: a]]}", "a", []),
        ("parallel: [fail, log: a]", "", ["failed"]),
        (
            "ensure: {do: {log: a}, finally: {log: b}}, ensure: {do: fail, finally: {log: c}}, log: d",
            "a b c",
            ["failed"],
        ),
        ("ensure: {do: fail, finally: {fail: {kind: jam}}}", "", ["failed", "jam"]),
        ("timeout: {after: 0.1, do: {ensure: {do: {wait: 9}, finally: [wait: 0.3, log: a]}}}", "a", ["timeout"]),
        ("timeout: {after: 0.1, do: {ensure: {do: {wait: 0}, finally: [wait: 0.3, log: a]}}}", "a", ["timeout"]),
        ("wait_input: door, log: a, wait_input: {input: door, value: false}, log: b", "a b", []),
        ("wait_input: {input: door, timeout: 100 ms}", "", ["timeout"]),
        ("set_output: lamp, tare, log: a", "a", []),
        ("confirm: Ready, log: a", "", ["declined"]),
        ("log: costs $$5 or $6", "costs $5 or $6", []),
    ],
)
def test_what_runs_and_what_fails(bench, steps, logs, faults):
    result = bench.run(steps, COUNTER, SIGNALS)
    assert (" ".join(Trace(result).logs()), kinds(result)) == (logs, faults), result.message


def test_waits_run_on_robot_time(bench):
    trace = Trace(bench.run("log: a, wait: 2500 ms, log: b"))
    assert trace.of("log")[1]["t"] - trace.of("log")[0]["t"] == pytest.approx(2.5)


def test_the_operator_can_confirm(bench):
    questions = []
    result = bench.run("confirm: 'Ready?'", confirm=lambda question: questions.append(question) or True)
    assert (result.status, questions) == ("success", ["Ready?"])


def test_a_payload_is_taken_off_the_wrench(bench):
    assert Trace(bench.run("set_payload: 500 g, wait: 0.1")).forces[-20:].mean() == pytest.approx(4.9, abs=0.2)


@pytest.mark.parametrize(
    ("wrapper", "kind", "stop_s"),
    [("timeout: {after: 1 s", "timeout", 1.5), ("guard: {while: {input: door}", "condition", 1.5)],
)
def test_an_interrupted_motion_rests_before_the_fault_and_the_clean_up(bench, wrapper, kind, stop_s):
    steps = f"wait_input: door, {wrapper}, do: {{ensure: {{do: {{{LONG_MOVE}}}, finally: retract_along_path}}}}}}"
    result = bench.run(steps, cell=SIGNALS)
    trace = Trace(result)
    assert kinds(result) == [kind]
    assert trace.times[trace.commands[:, 1].argmax()] == pytest.approx(stop_s, abs=0.06)
    assert trace.commands[-1] == pytest.approx(trace.commands[0], abs=1e-6)
    assert trace.largest_command_acceleration() < 4.1


def test_a_failing_branch_brakes_the_arm_in_another(bench):
    result = bench.run(f"fallback: [parallel: [{LONG_MOVE}, [wait: 1 s, fail]], retract_along_path]")
    trace = Trace(result)
    assert result.status == "success" and 0.05 < trace.commands[:, 1].max() < 0.1
    assert trace.largest_command_acceleration() < 4.1


def test_a_plan_skips_what_depends_on_a_failure_and_finishes_the_rest(bench):
    steps = """plan: [{name: lid, after: [pin, base], do: {log: lid}}, {name: pin, after: base, do: [log: pin, fail]},
      {name: label, after: lid, do: {log: label}}, {name: base, do: {log: base}}, {name: foot, do: {log: foot}}]"""
    result = bench.run(steps)
    trace = Trace(result)
    assert (trace.logs(), result.status) == (["base", "pin", "foot"], "failure")
    assert [record["node"] for record in trace.of("node") if record["status"] == "skipped"] == [
        "plan/lid",
        "plan/label",
    ]
