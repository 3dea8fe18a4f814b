import pytest
import yaml

import rdmp_bt
from tests.support import TASKS, Trace, cli, cli_json, kinds

pytestmark = pytest.mark.usefixtures("bare_cell")

BRANCH = "if: {condition: {variable: go}, then: [log: taken], else: [log: left]}"
CAMERA = """import rdmp_bt
class BinCamera(rdmp_bt.Locator):
    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        self.left = [name for name in setup.frames if name.startswith("loose_")]
    def locate(self, frame):
        return self.setup.frames.in_base(self.left.pop(0)) if self.left else None
def register(plugins): plugins.add("bin_camera", BinCamera)"""


@pytest.mark.parametrize(("word", "log"), [("no", "left"), ("off", "left"), ("No", "left"), ("yes", "taken")])
def test_no_and_off_are_false(bench, word, log):
    variables = "parameters: {press: %s}\nvariables: {go: $press}"
    assert Trace(bench.run(BRANCH, variables % word)).logs() == [log]
    result = cli_json("run", bench.task(BRANCH, variables % "maybe"), "--set", f"press={word}", cwd=bench.folder)
    assert result["variables"] == {"go": log == "taken"}


def test_tenths_add_up_as_on_paper(bench):
    steps = "repeat: {times: 6, until: {variable: depth, equals: 0.3}, do: [set: {variable: depth, add: 0.1}]}"
    assert bench.run(steps, "variables: {depth: 0}").variables == {"depth": 0.3}


@pytest.mark.parametrize(("until", "done"), [("equals: wanted", 3), ("above: wanted", 4)])
def test_variables_are_compared_with_each_other_and_told(bench, until, done):
    steps = f"repeat: {{times: 9, until: {{variable: done, {until}}}, do: [set: {{variable: done, add: 1}}]}}"
    result = bench.run(f"{steps}, log: '{{done}} of {{wanted}} {{other}}'", "variables: {wanted: 3, done: 0}")
    assert result.variables == {"wanted": 3, "done": done} and Trace(result).logs() == [f"{done} of 3 {{other}}"]


def test_a_bound_that_is_no_number_and_no_variable_is_a_mistake(bench):
    assert "wantd" in bench.mistakes(
        "require: {condition: {variable: n, below: wantd}}", "variables: {n: 0, wanted: 1}"
    )


def test_text_is_compared_with_another_variable_and_copied_from_it(bench):
    same = "if: {condition: {variable: seen, equals: wanted}, then: [log: same], else: [log: other]}"
    result = bench.run(f"{same}, set: {{variable: seen, from: wanted}}, {same}", "variables: {seen: red, wanted: blue}")
    assert Trace(result).logs() == ["other", "same"] and result.variables["seen"] == "blue"


@pytest.mark.parametrize(
    ("step", "warning"),
    [
        ("require: {condition: {not: {variable: n, equals: wantd}}}", "'wantd' is no variable"),
        ("require: {condition: {variable: n, below: colour}}", "'colour' holds text"),
        ("set: {variable: n, value: wanted}", "write `from`"),
        ("log: 'did {count}'", "no variable 'count'"),
        ("wait_until: {condition: {tool_in: {min: [300, 0, 0], max: [500, 90, 90]}}}", "bare numbers are metres"),
        ("set: {variable: n, value: none}, require: {condition: {variable: n, equals: none}}, log: '{n} {a: 1}'", ""),
    ],
)
def test_what_can_never_do_as_it_says_is_warned_of(bench, step, warning):
    told = cli("check", bench.task(step, "variables: {n: 0, wanted: 1, colour: red}")).stderr
    assert warning in told and ("task.yaml:" in told) == bool(warning)


def test_a_condition_sees_where_the_tool_is(bench):
    where = "if: {condition: {tool_at: home}, then: [log: home], else: [log: away]}"
    high = "if: {condition: {tool_in: {min: [-1, -1, 0.21], max: [1, 1, 1]}}, then: [log: high]}"
    result = bench.run(f"{where}, {high}, move: {{by: [0, 0, 20 mm]}}, {where}, {high}")
    assert Trace(result).logs() == ["home", "away", "high"]


def test_a_loop_that_a_count_ends_is_reversed_by_as_many_rounds(bench):
    hop = "move: {by: [0, 0, 10 mm]}, retract_along_path, set: {variable: n, add: 1}"
    steps = f"repeat: {{until: {{variable: n, equals: 3}}, do: [{hop}]}}, log: 'did {{n}}'"
    task = bench.task(steps, "variables: {n: 0}")
    cli("reverse", task, "-o", undo := bench.folder / "undo.yaml")
    (loop,) = [step["repeat"] for step in yaml.safe_load(undo.read_text())["tree"] if "repeat" in step]
    assert loop["times"] == 3 and rdmp_bt.run(undo, out=bench.folder).status == "success"


@pytest.fixture
def camera_bench(bench):
    bench.base_cell = TASKS / "cells" / "camera_cell.yaml"
    return bench


def test_nothing_seen_ends_the_loop_and_a_reading_that_is_far_off_does_not(camera_bench):
    steps = "repeat: {until_fault: not_seen, do: [locate: {frame: seen, within: 20 mm}]}"
    empty = camera_bench.run(steps, cell="simulation: {missing: [loose_1, loose_2, loose_3]}")
    assert (empty.status, kinds(empty)) == ("success", ["not_seen"])
    far_off = camera_bench.run(steps)
    assert (far_off.status, kinds(far_off)) == ("failure", ["implausible"])


def test_a_handler_for_not_found_still_gets_both(camera_bench):
    steps = "fallback: {on_fault: [not_found], do: [locate: {frame: seen, within: 20 mm}, log: handled]}"
    assert Trace(camera_bench.run(steps)).logs() == ["handled"]


@pytest.mark.slow
def test_within_does_not_count_from_the_part_before(camera_bench):
    """Each part is within 80 mm of the middle, and 120 mm from the one before."""
    one = "locate: {frame: seen, within: 80 mm}, pick: seen, place: {into: pallet.hole_*}"
    result = camera_bench.run(
        f"repeat: {{until_fault: not_seen, do: [{one}]}}",
        "skill: ring\npace: fastest\nexpect: {loose_1: pallet.hole_1, loose_2: pallet.hole_2, loose_3: pallet.hole_3}",
        "locators: {camera: {type: bin_camera}}",
        plugins=[camera_bench.write("camera.py", CAMERA)],
    )
    assert (result.status, result.verified) == ("success", True)
