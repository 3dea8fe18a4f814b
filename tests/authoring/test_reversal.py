import pytest

import rdmp_bt
from rdmp_bt.authoring.reversal.file import reverse_task
from rdmp_bt.authoring.task import JobSpec, load_job
from tests.support import INSERT, PICK, SEATED, TASKS, Trace, cli, cli_json

A, B = "approach: {skill: ring, to: ring_1}", "approach: {skill: ring, to: ring_2}"
BACK = "retract_along_path"


def reversed_file(task, output, plugins=()):
    job = load_job(JobSpec((str(task),), plugin_files=plugins))
    output.write_text(reverse_task(job, output).text, encoding="utf-8")
    return output


def leaves(task, plugins=()):
    """The normal flow, as kinds with their target or lone value."""
    steps = load_job(JobSpec((str(task),), plugin_files=plugins)).tasks[0].root.walk()
    words = {BACK: "back", "partial_retract_to_phase": "partly"}
    return " ".join(
        ":".join([words.get(step.kind, step.kind), *(v for k, v in step.shown.items() if k != "skill")])
        for step in steps
        if not step.children and not step.is_recovery
    )


@pytest.mark.parametrize(
    ("steps", "more", "expected"),
    [
        (f"{PICK}, {INSERT}, release, {BACK}", "", "approach:pallet_1.hole grasp extract approach:ring_1 release back"),
        (f"{A}, grasp, {B}, release, {BACK}, {BACK}", "", "approach:ring_1 approach:ring_2 grasp back release back"),
        (
            f"approach: {{skill: ring, to: ring_1, stop_short: 30 mm}}, wait: 1, "
            f"insert: {{skill: ring, to: ring_1}}, {BACK}",
            "",
            "approach:ring_1 extract:30 mm wait:1 back",
        ),
        (
            f"{A}, grasp, partial_retract_to_phase: 0.4, {A}, {BACK}",
            "",
            "approach:ring_1 partly:0.4 approach:ring_1 release back",
        ),
        (
            "for_each: {items: $all, as: r, do: [approach: {skill: ring, to: $r}, grasp, retract_along_path]}",
            "parameters: {all: [ring_1, ring_2]}",
            "approach:ring_2 release back approach:ring_1 release back",
        ),
        (
            "for_each: {frames: ring_*, do: {go: {place: $item}}}, finish, finish",
            "subtrees: {go: {parameters: place, do: {approach: {skill: ring, to: $place}}}, "
            "finish: {do: [release, retract_along_path]}}",
            "approach:ring_1 grasp approach:ring_2 grasp back back",
        ),
        (
            f"plan: [{{name: top, after: base, do: [{B}, {BACK}]}}, {{name: base, do: [{A}, {BACK}]}}]",
            "",
            "approach:ring_2 back approach:ring_1 back",
        ),
        (
            f"locate: ring_1, set_output: clamp, timeout: {{after: 9, do: {{{A}}}}}, "
            f"ensure: {{do: grasp, finally: {BACK}}}",
            "",
            "locate:ring_1 approach:ring_1 release back set_output:clamp:false",
        ),
        ("repeat: {times: 2, do: [grasp, {confirm: 'Glued?', inverse: {confirm: 'no'}}]}", "", "confirm:no release"),
    ],
)
def test_the_reversal_and_reversing_twice(bench, steps, more, expected):
    task = bench.task(steps, more, "signals: {outputs: {clamp: 0}}")
    once = reversed_file(task, bench.folder / "once.yaml")
    assert leaves(once) == expected
    assert leaves(reversed_file(once, bench.folder / "twice.yaml")).replace(":true", "") == leaves(task)


@pytest.mark.parametrize("name", ["wrong_target", "inspection"])
@pytest.mark.slow
def test_the_examples_make_the_same_motions_when_reversed_twice(tmp_path, name):
    def ends(task):
        records = Trace(rdmp_bt.run(task, out=tmp_path, speed=3)).of("motion")
        return [[round(x, 3) for x in record["plan"]["goal"]] for record in records]

    twice = reversed_file(reversed_file(TASKS / f"{name}.yaml", tmp_path / "a.yaml"), tmp_path / "b.yaml")
    assert ends(twice) == ends(TASKS / f"{name}.yaml")


def test_parameters_marks_and_dropped_keys_survive_and_a_precaution_is_pointed_out(bench):
    steps = f"release, mark: m, ensure: {{do: [{A}, grasp: {{force: 5 N}}], finally: {{{BACK}: {{to_mark: m}}}}}}"
    task = bench.task(steps, "parameters: {part: ring_1, at: ring_2}\nexpect: {$part: $at}")
    assert "undoing this release" in cli("reverse", task, "-o", once := bench.folder / "once.yaml").stderr
    assert "given: {$part: $at}" in once.read_text()
    assert leaves(reversed_file(once, bench.folder / "twice.yaml")) == leaves(task)


def test_marks_unwind_motion_by_motion_and_open_motions_are_laid_again(bench):
    steps = f"mark: m, move: ring_1, {B}, grasp, {BACK}: {{to_mark: m}}, {A}"
    task = bench.task(steps, cell="parts: {ring: {at: ring_2}}")
    expected = "approach:ring_1 back move:ring_1 approach:ring_2 release back back mark:m"
    assert leaves(reversed_file(task, bench.folder / "once.yaml")) == expected


def test_every_step_that_cannot_be_reversed_is_named_with_its_line(bench):
    bench.cell()
    steps = ["grasp", "confirm: Glued?", "fallback: [grasp, release]", "wait: {duration: 1, inverse: none}"]
    task = bench.write("task.yaml", "format: 1\ncell: cell.yaml\ntree:\n" + "".join(f"  - {step}\n" for step in steps))
    errors = cli("reverse", task, "-o", bench.folder / "out.yaml", status=2).stderr
    for expected in ("5:5: confirm cannot be reversed", "6:5: fallback cannot", "7:5: wait cannot"):
        assert expected in errors
    assert not (bench.folder / "out.yaml").exists()
    assert "own files" in cli("reverse", task, "-o", task, "--force", status=2).stderr


def test_plug_ins_declare_their_inverse(bench):
    source = """import rdmp_bt
class Screw(rdmp_bt.Leaf):
    class Parameters(rdmp_bt.Leaf.Parameters):
        turns: int
    inverse = "unscrew"
    def run(self): pass
class Weld(Screw):
    inverse = None
def register(p): p.add("screw", Screw); p.add("unscrew", Screw); p.add("weld", Weld)"""
    plugins = (str(bench.write("p.py", source)),)
    assert (
        leaves(reversed_file(bench.task("screw: {turns: 3}"), bench.folder / "a.yaml", plugins), plugins) == "unscrew:3"
    )
    with pytest.raises(rdmp_bt.RdmpError, match="weld cannot be reversed"):
        reversed_file(bench.task("weld: {turns: 3}"), bench.folder / "b.yaml", plugins)


@pytest.mark.slow
def test_assembly_disassembly_and_assembly_again_verify_and_keep_the_corrections(tmp_path):
    cli("reverse", TASKS / "one_ring.yaml", "-o", "apart.yaml", cwd=tmp_path)
    cli("reverse", "apart.yaml", "-o", "again.yaml", cwd=tmp_path)
    result = cli_json(
        "run",
        TASKS / "one_ring.yaml",
        "apart.yaml",
        "again.yaml",
        "--position-error",
        "5mm",
        "--speed",
        4,
        cwd=tmp_path,
    )
    done = Trace(tmp_path / result["run"]).of("task_done")
    assert [task["verified"] for task in done] == [True] * 3 and result["recoveries"] > 0
    assert all(fault["time_s"] < done[0]["t"] for fault in result["faults"])


@pytest.mark.slow
def test_a_disassembly_alone_starts_assembled_and_each_task_is_judged_as_it_ends(bench):
    apart = reversed_file(bench.task(f"{PICK}, {INSERT}, release, {BACK}", SEATED), bench.folder / "apart.yaml")
    assert rdmp_bt.run(apart, out=bench.folder, speed=4).verified
    idle = bench.task("wait: 0", SEATED, name="idle.yaml")
    result = rdmp_bt.run([idle, bench.folder / "task.yaml"], out=bench.folder)
    assert [task["verified"] for task in Trace(result).of("task_done")] == [False, True] and result.verified is False


CLAMP, UNCLAMP = "set_output: clamp", "set_output: {output: clamp, value: false}"


@pytest.mark.parametrize(
    ("steps", "more", "expected"),
    [
        ("grasp: {force: 5 N}, release", "", "grasp:5 N release"),
        ("grasp: {force: 15 N}, grasp: {force: 60 N}, release", "", "grasp:60 N grasp:15 N release"),
        ("take, wait: 1", "subtrees: {take: {do: grasp, inverse: [release]}}", "wait:1 release"),
        (
            f"{{if: {{condition: {{gripper: holding}}, then: [{B}]}}, inverse: skip}}, {A}, {BACK}",
            "",
            "approach:ring_1 back",
        ),
        ("take: 5 N, release", "subtrees: {take: {parameters: f, do: {grasp: {force: $f}}}}", "grasp:5 N release"),
        (
            "grasp, set_payload: 1 kg, wait: 1, release, set_payload: 0",
            "",
            "grasp wait:1 set_payload:1 kg release set_payload:0 wait:1",
        ),
        (f"{A}, {CLAMP}, log: shut, wait: 2 s, {BACK}", "", "approach:ring_1 set_output:clamp:false wait:2 s back"),
        (
            f"{CLAMP}, wait: 2, {A}, {BACK}, {UNCLAMP}, wait: 1",
            "",
            "set_output:clamp:true wait:2 approach:ring_1 back set_output:clamp:false wait:1",
        ),
        (f"{CLAMP}, wait: 2, {UNCLAMP}", "", "set_output:clamp:true wait:2 set_output:clamp:false wait:2"),
        ("shut, wait: 2", f"subtrees: {{shut: {{do: [grasp, {CLAMP}]}}}}", "set_output:clamp:false wait:2 release"),
        ("for_each: {items: [1, 2], order: $way, do: [wait: $item]}", "parameters: {way: reverse}", "wait:1 wait:2"),
        (
            "for_each: {items: $all, order: $way, do: [wait: $item]}",
            "parameters: {way: reverse, all: [1, 2]}",
            "wait:1 wait:2",
        ),
        ("set_output: {output: clamp, value: $on}", "parameters: {on: false}", "set_output:clamp:true"),
    ],
)
def test_forces_payloads_waits_and_parameters_come_out_right(bench, steps, more, expected):
    task = bench.task(steps, more, "signals: {outputs: {clamp: 0}}")
    assert leaves(reversed_file(task, bench.folder / "once.yaml")) == expected


@pytest.mark.slow
def test_the_reversed_task_keeps_its_parameters_as_they_were_set(bench):
    task = bench.task(f"approach: {{skill: ring, to: $part}}, grasp, {BACK}", "parameters: {part: ring_1}")
    cli("reverse", task, "-o", once := bench.folder / "once.yaml", "--set", "part=ring_2")
    assert "to: $part" in once.read_text() and leaves(once) == "approach:ring_2 release back"


@pytest.mark.slow
def test_a_reverse_uses_the_motion_that_its_task_left_open_or_else_makes_it(bench):
    task = bench.task(f"{PICK}, {INSERT}, release", SEATED)
    apart = reversed_file(task, bench.folder / "apart.yaml")
    for tasks in ([task, apart], [apart]):
        result = rdmp_bt.run(tasks, out=bench.folder, speed=4)
        to_hole = [each for each in Trace(result).of("motion") if each["plan"]["frame"] == "pallet_1.hole"]
        assert (result.status, result.verified, len(to_hole)) == ("success", True, 1)
    assert leaves(reversed_file(apart, bench.folder / "again.yaml")) == leaves(task)
