import pytest

from rdmp_bt import RdmpError
from rdmp_bt.authoring.task import JobSpec, load_job
from tests.support import RING_CELL, TASKS, Trace

GO = "approach: {skill: ring, to: ring_1}"


def check(file, **order):
    return load_job(JobSpec((str(file),), **order))


def test_all_mistakes_come_at_once_with_place_source_chain_and_suggestion(bench):
    bench.write("lib/tools.yaml", "format: 1\nsubtrees:\n  pick:\n    do:\n      - graps\n")
    task = bench.write(
        "task.yaml",
        f"""format: 1
cell: {RING_CELL}
include: lib/tools.yaml
tree:
  - pick
  - approach: {{skill: rnig, to: ring1}}
  - partial_retract_to_phase: {{phase: 20}}
  - wait: {{duration: 5 mm, duration: 1}}
""",
    )
    with pytest.raises(RdmpError) as caught:
        check(task)
    assert str(caught.value).replace(f"{bench.folder}/", "") == (
        """lib/tools.yaml:5:9: unknown node 'graps'; did you mean 'grasp'?
          - graps
            ^
    called from task.yaml:5:5
    included from task.yaml:3:10
task.yaml:6:23: skill: unknown skill 'rnig'; did you mean 'ring'?
      - approach: {skill: rnig, to: ring1}
                          ^
task.yaml:6:33: to: unknown frame 'ring1'; did you mean 'ring_1'?
      - approach: {skill: rnig, to: ring1}
                                    ^
task.yaml:7:39: phase: must be at most 1, not 20
      - partial_retract_to_phase: {phase: 20}
                                          ^
task.yaml:8:22: duration: '5 mm' is not a time; use s, ms, min, h
      - wait: {duration: 5 mm, duration: 1}
                         ^
task.yaml:8:28: duplicate key 'duration'
      - wait: {duration: 5 mm, duration: 1}
                               ^"""
    )


@pytest.mark.parametrize(
    ("steps", "more", "message"),
    [
        ("approach: {skill: ring, too: ring_1}", "", "unknown key 'too'; did you mean 'to'?"),
        ("approach: {skill: ring}", "", "'to' is missing"),
        ("approach: ring", "", "takes keys and values (skill, to"),
        ("{grasp: , release: }", "", "a step names one node"),
        ("recover: {try: grasp, on_fault: {contcat: release}}", "", "did you mean 'contact'?"),
        ("recover: {try: [], on_fault: {default: release}}", "", "'try' needs at least one step"),
        ("reaim: {frame: ring_1, strategy: spirl}", "", "did you mean 'spiral'?"),
        ("reaim: ring_1", "", "needs the shape of the hole"),
        ("reaim: {frame: pallet_1.hole, within: 10}", "", "100 mm, not 10; a bare number is in m"),
        ("log: $nothing", "", "'$nothing' is not bound here"),
        ("for_each: {items: [a], do: inner}", "subtrees: {inner: {do: {log: $item}}}", "'$item' is not bound"),
        ("inner", "subtrees: {inner: {parameters: [x], do: grasp}}", "the parameter 'x' is missing"),
        ("inner: {y: 1}", "subtrees: {inner: {parameters: {x: 1}, do: grasp}}", "unknown parameter 'y'"),
        ("grasp", "subtrees: {unused: {parameters: [x], do: [move: $x, relase]}}", "unknown node 'relase'"),
        ("a", "subtrees: {a: {do: b}, b: {do: a}}", "cycle: a → b → a"),
        ("grasp", "include: task.yaml", "include one another in a cycle"),
        ("grasp", "include: nowhere.yaml", "task.yaml:4:10: "),
        ("plan: [{name: a, after: b, do: grasp}, {name: b, after: a, do: grasp}]", "", "in a cycle"),
        ("plan: [{name: base, after: bsae, do: grasp}]", "", "did you mean 'base'?"),
        (f"parallel: [{GO}, [wait: 1, move: home]]", "", "would both move the arm"),
        ("parallel: [grasp, release]", "", "would both work the gripper"),
        ("guard: {while: {all: []}, do: grasp}", "", "'all' has no value"),
        ("require: {condition: {variable: n, equals: }}", "variables: {n: 0}", "'equals' has no value"),
        ("log: n is $n", "variables: {n: 0}", "'n' is a variable"),
        ("retract_along_path", "", "nothing to retract"),
        (f"{GO}, repeat: {{times: 2, do: retract_along_path}}", "", "nothing to retract"),
        (f"{GO}, retract_along_path: {{to_mark: x}}", "", "the mark 'x' is not set"),
        ("move: {by: [0.5, 0, 0]}", "", "leaves the workspace at (0.950, 0.000, 0.200) m: x must lie"),
        ("move: {by: [0.3, 0.6, 0]}", "", "the target is out of the arm's reach"),
        ("move: {by: [-0.9, 0, 0]}", "", "the path is out of the arm's reach"),
        ("move: {by: [0,5, 0, 0]}", "", "decimal comma"),
        ("wait: {duration: 0,5}", "", "decimal comma"),
        ("wait: '0,5 s'", "", "decimal comma"),
        ("wait: .nan", "", "expected a time"),
        ("give_up", "", "belongs under the `on_fault`"),
        ("set: {variable: cuont, add: 1}", "variables: {count: 0}", "did you mean 'count'?"),
        ("require: {condition: {gripper: holding, force_above: 1}}", "", "exactly one of"),
        ("grasp", "expect: {ring_3: pallet_1.hole}", "unknown part 'ring_3'"),
        ("grasp", "parameters: {part: }", "pass --set part="),
        ("grasp", "subtres: {}", "did you mean 'subtrees'?"),
        ("grasp", "parameters:\n\ta: 1", "5:1: a tab cannot indent"),
        ("!!python/object/apply:os.system [ls]", "", "files are data and never run code"),
        ("grasp", "---\nformat: 1", "one document"),
        ("log: 'open", "", "not valid YAML"),
    ],
)
def test_each_mistake_in_a_task_is_named_once(bench, steps, more, message):
    text = bench.mistakes(steps, more)
    assert message in text
    assert text.count("^") == 1 or "not valid YAML" in text


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("frames: {a: {parent: b}, b: {parent: a}}", "in a cycle"),
        ("frames: {a: {parent: hmoe}}", "did you mean 'home'?"),
        ("frames: {a: {rpy: [180, 0, 0]}}", "add 'deg'"),
        ("frames: {a: {position: [400, 0, 0]}}", "add 'mm'"),
        ("frames: {a: {rpy: [0, 0, 0], quaternion_xyzw: [0, 0, 0, 1]}}", "only one of"),
        ("frames: {a: {postion: [0, 0, 0]}}", "did you mean 'position'?"),
        ("limits: {speed: 5 N}", "not a speed"),
        ("limits: {speed: 0,25}", "decimal comma"),
        ("robot: {type: simulatd}", "did you mean 'simulated'?"),
        ("gripper:", "the cell has no `gripper`"),
        ("skills: [nowhere]", "skill folder"),
        ("fixtures: {pallet_1: {part: rign}}", "did you mean 'ring'?"),
        ("simulation: {missing: [ring_9]}", "unknown part 'ring_9'"),
        ("parts: {ring: {tip: 30 mm}}", "'tip' exceeds 'height'"),
    ],
)
def test_mistakes_in_a_cell_are_named(bench, cell, message):
    assert message in bench.mistakes("grasp", cell=cell)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("- a", "keys and values"),
        ("tree: []", "format: 1"),
        ("format: 2\nnew: 1", "upgrade rdmp-bt"),
        ("format: 1\ntree: [grasp]", "names no 'cell'"),
        (RING_CELL.read_text(), "this is a cell"),
    ],
)
def test_files_that_are_no_task_are_refused(bench, text, message):
    with pytest.raises(RdmpError, match=message):
        check(bench.write("task.yaml", text))


def doubling(line, count=40):
    return "\n".join(line.format(this=n + 1, last=n) for n in range(count))


@pytest.mark.parametrize(
    ("steps", "more", "limit"),
    [
        (
            "grasp",
            "parameters:\n  a0: &a0 [x]\n" + doubling("  a{this}: &a{this} [*a{last}, *a{last}]"),
            "200,000 values",
        ),
        ("grasp", "parameters:\n  a0: [x]\n" + doubling("  a{this}: [$a{last}, $a{last}]"), "200,000 values"),
        ("grasp", "parameters:\n  a0: x\n" + doubling("  a{this}: $a{last}$a{last}"), "10,000 characters"),
        (
            "s20",
            "subtrees:\n  s0: {do: grasp}\n" + doubling("  s{this}: {{do: [s{last}, s{last}]}}", 20),
            "12,000 nodes",
        ),
        ("s40", "subtrees:\n  s0: {do: grasp}\n" + doubling("  s{this}: {{do: s{last}}}"), "50 levels"),
        ("[" * 50_000 + "]" * 50_000, "", "100 levels"),
        ("grasp", "#" * 4_000_000, "4 MB"),
        ("grasp", "parameters: &p {a: *p}", "no finished anchor"),
    ],
    ids=["aliases", "parameters", "text", "subtrees", "calls", "nesting", "size", "self"],
)
def test_limits_are_refused_by_name(bench, steps, more, limit):
    assert limit in bench.mistakes(steps, more)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_an_ordinary_file_loads_however_it_was_saved(bench, encoding):
    bench.cell("frames: {no: {parent: home}, 010: {parent: no, position: [1e-2, 10mm, 0]}}")
    text = """# Prüfstand – 20 °C
format: 1
cell: .\\cell.yaml
parameters:
subtrees:
tree:
  - release:
  - move: &slow {to: 010, speed: 50 mm/s}
  - move: {<<: *slow, to: no}
    name: zurück
"""
    (task := bench.folder / "task.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    job = check(task)
    _, there, back = job.tasks[0].root.children
    assert (there.parameters.to, back.parameters.to, back.parameters.speed, back.path) == ("010", "no", 0.05, "zurück")
    assert ["task.yaml:10: this is not UTF-8" in warning for warning in job.registry.warnings] == [True] * (
        encoding == "cp1252"
    )
    assert job.cell.frames.in_base("010").xyz == pytest.approx((0.46, -0.01, 0.2))


@pytest.mark.parametrize("cell", ["limits:", "limits: {workspace: , force: 50 N}"])
def test_an_empty_value_never_lifts_a_limit(bench, cell):
    assert "leaves the workspace" in bench.mistakes("move: {by: [0, 0, -0.195]}", cell=cell)


def test_poses_can_be_written_three_ways_and_as_grids(bench):
    cell = """frames:
  a: {position: [0.4, 0.1, 0.2], rpy: [0, 180 deg, 0]}
  b: {position: [40 cm, 0.1, 0.2], quaternion_xyzw: [0, 1, 0, 0]}
  home: {ur_pose: [400 mm, 100 mm, 200 mm, 0, 3.14159265, 0]}
  slot: {parent: a, grid: {columns: 3, rows: 2, pitch: [10 mm, 20 mm]}}"""
    frames = check(bench.task("grasp", cell=cell)).cell.frames
    for name in ("a", "b", "home", "slot_1"):
        assert [*frames.in_base(name).xyz, *frames.in_base(name).xyzw] == pytest.approx(
            [0.4, 0.1, 0.2, 0, 1, 0, 0], abs=1e-8
        )
    assert frames.in_base("slot_6").xyz == pytest.approx((0.38, 0.12, 0.2))


def test_parameters_have_defaults_scopes_and_can_be_set(bench):
    bench.write(
        "lib.yaml", "format: 1\nparameters: {who: lib}\nsubtrees: {say: {parameters: [a, {b: $who}], do: {log: $a-$b}}}"
    )
    steps, more = (
        "say: 1, say: {a: 2, b: x}, for_each: {items: $list, do: {say: $item}}",
        "include: lib.yaml\nparameters: {list: [3]}",
    )
    assert Trace(bench.run(steps, more)).logs() == ["1-lib", "2-x", "3-lib"]
    assert Trace(bench.run(steps, more, parameters={"who": "no", "list": [4, 5]})).logs() == [
        "1-no",
        "2-x",
        "4-no",
        "5-no",
    ]
    with pytest.raises(RdmpError, match="did you mean 'who'"):
        bench.run(steps, more, parameters={"woh": 1})


def test_branches_that_may_leave_a_motion_raise_no_false_alarm(bench):
    maybe = "if: {condition: {gripper: empty}, then: {wait: 0}, else: {move: ring_1}}"
    assert check(bench.task(f"{maybe}, retract_along_path")).tasks


@pytest.mark.parametrize("task", sorted(TASKS.glob("*.yaml")), ids=lambda file: file.name)
def test_the_examples_have_no_mistakes_and_unique_paths(task):
    paths = [step.path for step in check(task).tasks[0].root.walk()]
    assert len(set(paths)) == len(paths) > 3
