import random
import shutil

import pytest

pytest.importorskip("pygls", reason="the editor extra is not installed")
from lsprotocol import types
from pygls.exceptions import JsonRpcException

from tests.language_server.client import CURSOR, editor_in
from tests.support import ROOT, TASKS, cli

pytestmark = pytest.mark.xdist_group("language server")
BOARD = (TASKS / "task_board.yaml").read_text(encoding="utf-8")
OUT_OF_REACH = BOARD.replace("  - release\n", "  - move: {by: [0, 0, 2]}\n")
# Each has its text, words of its message, and the seconds within which it must be marked.
MISTAKES_ON_THE_BOARD = {
    "name": (BOARD.replace("pick: bayonet", "pick: bayonett"), "'bayonett'", 0.3),
    "shape": (BOARD.replace("attempts: 3", "attempts: [3]"), "whole number", 0.3),
    "motion": (OUT_OF_REACH, "workspace", 2.0),
}
HEAD = "format: 1\ncell: cells/plc_cell.yaml\nskill: ring\ninclude: library.yaml\nvariables: {count: 0}\n"
LIBRARY = """format: 1
subtrees:
  fetch:
    description: Take a ring.
    parameters: [ring, {force: 40 N}]
    do:
      - pick: {from: $ring, force: $force}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("work shop é")
    shutil.copytree(TASKS, folder / "tasks")
    shutil.copytree(ROOT / "skills", folder / "skills")
    (folder / "tasks" / "library.yaml").write_text(LIBRARY)
    return folder


@pytest.fixture(scope="module")
def server(folder):
    with editor_in(folder) as editor:
        yield editor


@pytest.fixture
def editor(server):
    yield server
    for file in list(server.texts):
        server.close(file)


@pytest.fixture
def task(folder):
    return folder / "tasks" / "unsaved.yaml"


@pytest.fixture
def cell(folder):
    return folder / "tasks" / "cells" / "unsaved_cell.yaml"


@pytest.mark.parametrize("kind", MISTAKES_ON_THE_BOARD)
def test_a_mistake_on_the_task_board_is_marked_in_time(editor, task, kind):
    """The best of several, since other tests share the cores. The benchmark gives the median and the worst."""
    text, words, limit_s = MISTAKES_ON_THE_BOARD[kind]

    def is_in_time():
        editor.type(task, BOARD)
        assert editor.findings(task) == []
        return editor.seconds_until_marked(task, text, words) < limit_s

    assert any(is_in_time() for _ in range(20))


def test_the_findings_are_those_of_check_and_mark_the_word(editor, task):
    text = HEAD + "tree:\n  - log: 😀 {cuont}\n  - {name: 😀, pick: {from: rign_1, forse: 2}}\n  - graps\n"
    (saved := task.with_name("saved.yaml")).write_text(text, encoding="utf-8")
    told = cli("check", saved, status=2).stderr
    saved.unlink()
    editor.type(task, text)
    found = editor.findings(task)
    assert [editor.marked(task, each) for each in found] == ["rign_1", "forse", "graps"]
    assert all(each.message in told for each in found) and told.count("saved.yaml:") == 3
    editor.type(task, HEAD + "tree:\n  - log: a {cuont}\n")
    assert editor.finding(task, "no variable 'cuont'").severity == types.DiagnosticSeverity.Warning


def test_a_task_follows_its_cell_while_that_is_not_saved(editor, task, cell):
    editor.type(cell, cell_text := "format: 1\nextends: bush_cell.yaml\nframes:\n  spot: {position: [0.4, 0, 0.3]}\n")
    editor.type(task, "format: 1\ncell: cells/unsaved_cell.yaml\ntree: [locate: sopt]\n")
    editor.finding(task, "did you mean 'spot'")
    editor.type(cell, cell_text.replace("position", "postion"))
    assert editor.marked(cell, editor.finding(cell, "unknown key")) == "postion"
    assert editor.marked(task, editor.finding(task, "unsaved_cell.yaml, line 4")) == "cells/unsaved_cell.yaml"
    editor.close(cell)
    editor.finding(task, "no such file")
    assert editor.findings(cell, lambda found: not found) == []


def test_a_library_is_checked_in_a_task_that_includes_it(editor, task):
    library = task.with_name("library.yaml")
    editor.type(library, LIBRARY)
    assert editor.findings(library) == []
    editor.type(task, HEAD + "tree: [fetch: ring_1]\n")
    editor.type(library, LIBRARY + "      - place: {into: palet_1.hole}\n")
    assert editor.marked(library, editor.finding(library, "did you mean")) == "palet_1.hole"
    assert editor.marked(task, editor.finding(task, "library.yaml, line 8")) == "fetch"


def test_other_yaml_is_left_alone(editor, task, folder):
    others = {folder / "compose.yaml": "services: {a: [}\n", folder / "skills" / "ring.yaml": None}
    for file, text in others.items():
        editor.type(file, text or file.read_text())
    editor.type(task, BOARD)
    editor.findings(task)
    assert not any(editor.published[file] for file in others)
    assert editor.completions(folder / "compose.yaml", f"services: {CURSOR}") == {}


@pytest.mark.parametrize(
    ("wrong", "words", "right"),
    [
        ("tree: [graps]", "unknown node", "tree: [grasp]"),
        ("tree:\n  - pick: {from: 'rign_1'}", "unknown frame", "tree:\n  - pick: {from: 'ring_1'}"),
        ("tree: [fetch: {rnig: ring_1}]", "unknown parameter", "tree: [fetch: {ring: ring_1}]"),
        ("tree:\n  - wait: 0,5 s", "decimal", "tree:\n  - wait: 0.5 s"),
        ("tree: [turn: 90]", "bare", "tree: [turn: 90 deg]"),
        ("tree: [search: {frame: ring_1, within: 10}]", "bare", "tree: [search: {frame: ring_1, within: 10 mm}]"),
        (
            "tree: [move: {offset: {position: [0, 20, -30]}}]",
            "'mm'",
            "tree: [move: {offset: {position: [0, 20 mm, -30 mm]}}]",
        ),
        ("tree:\n  - place:\n      on: pallet_1.hole", "is a hole", "tree:\n  - place:\n      into: pallet_1.hole"),
        ("tree:\n  - log: $count", "is a variable", 'tree:\n  - log: "{count}"'),
        ("tree:\n\t- tare\n\t- tare", "tab", "tree:\n  - tare\n  - tare"),
    ],
)
def test_a_hint_is_a_quick_fix(editor, task, wrong, words, right):
    editor.type(task, HEAD + wrong)
    assert {task: HEAD + right} in editor.fixes(task, editor.finding(task, words)).values()


def test_what_a_cell_leaves_unsaid_is_added_to_it_from_its_task(editor, task, cell):
    editor.type(cell, "format: 1  # mine\ngripper: {type: simulated}\ntool: {mass: 1 kg}\n")
    editor.type(task, "format: 1\ncell: cells/unsaved_cell.yaml\ntree: [tare]\n")
    fixes = editor.fixes(task, editor.finding(task, "`fingers`"))
    assert fixes["Set tool: {fingers: flat}"] == {cell: editor.texts[cell].replace("kg", "kg, fingers: flat")}


@pytest.mark.parametrize(
    ("text", "offered", "not_offered"),
    [
        ("tree:\n  - ‸", {"pick": "pick: ", "grasp": "grasp", "fetch": "fetch: "}, "from"),
        ("tree:\n  - retry:\n      do: [tare, pi‸", {"pick": "pick: "}, "attempts"),
        ("tree:\n  - pi‸: ring_1", {"pick": "pick"}, "from"),
        ("tree:\n  - pick: ‸\n  - tare", {"ring_1": "ring_1"}, "force"),
        ("tree:\n  - pick: {from: ring_1, ‸", {"force": "force: ", "name": "name: "}, "from"),
        ("tree:\n  - place:\n      ‸\n  - tare", {"into": "into: "}, "ring_1"),
        ("tree:\n  - place:\n      into: pallet_1.hole\n      fo‸\n  - tare", {"force": "force: "}, "into"),
        ('tree:\n  - place: {into: "pallet_1.h‸', {"pallet_1.hole": "pallet_1.hole"}, "force"),
        ("tree:\n  - approach: {skill: ‸}", {"sweep": "sweep"}, "ring_1"),
        ("tree:\n  - set_output: ‸", {"done": "done"}, "start"),
        ("tree:\n  - guard: {while: {not: {input: ‸}}}", {"start": "start"}, "done"),
        ("tree:\n  - set: {variable: ‸}", {"count": "count"}, "done"),
        ("tree:\n  - recover:\n      on_fault:\n        ‸", {"jam": "jam: "}, "pick"),
        ('tree:\n  - log: "so far {‸"', {"count": "count"}, "done"),
        ("tree: [mark: here, retract_along_path: {to_mark: ‸}]", {"here": "here"}, "home"),
        ("tree:\n  - fetch: {‸}", {"ring": "ring: "}, "from"),
        ("tree:\n  - fetch: ‸", {"ring_2": "ring_2"}, "from"),
        ("tree:\n  - for_each: {items: [a], as: each, do: [log: $‸]}", {"each": "each"}, "item"),
        ("tree: [tare]\nexpect: {‸", {"ring_1": "ring_1: "}, "pallet_1.hole"),
        ("pace: ‸\ntree: [tare]", {"fastest": "fastest"}, "tree"),
        ("tree: [tare]\n‸", {"expect": "expect: "}, "skill"),
    ],
)
def test_what_may_stand_at_the_cursor_is_offered(editor, task, text, offered, not_offered):
    items = editor.completions(task, HEAD + text)
    assert {label: items[label].text_edit.new_text for label in offered if label in items} == offered
    assert not_offered not in items


@pytest.mark.parametrize(
    ("text", "offered"),
    [
        ("frames:\n  new: {parent: ‸}", "plate.bore"),
        ("fixtures:\n  plate: {part: ‸}", "bush"),
        ("parts:\n  pin:\n    ‸", "diameter"),
        ("robot: {type: ‸}", "franka"),
        ("robot: {type: ur, ‸}", "host"),
        ("skills: []\nlimits: {sp‸", "speed"),
    ],
)
def test_a_cell_is_completed_too(editor, cell, text, offered):
    assert offered in editor.completions(cell, f"format: 1\nextends: bush_cell.yaml\n{text}")
    assert "ring_cell.yaml" in editor.completions(cell, "format: 1\nextends: ri‸")


@pytest.mark.parametrize(
    ("step", "words"),
    [
        ("pi‸ck: ring_1", "Go to a part, grasp it"),
        ("pick: {fo‸rce: 1}", "force, by default `40 N`. The gripping force."),
        ("place: {into: pallet_1.h‸ole}", "(400, 150, 36) mm from the base, with its z axis along the base's −z"),
        ("place: {into: pallet_1.h‸ole}", "A hole for `ring`: 10 mm deep"),
        ("fetch: rin‸g_1", "A `ring` starts here"),
        ("pick: ri‸ng_*", "Matches 2 of the cell's frames"),
        ("fet‸ch: ring_1", "Take a ring."),
        ("set_output: do‸ne", "The output `done`: "),
        ("approach: {skill: r‸ing}", "it takes 3.7 s"),
        ("fail: {kind: j‸am}", "part"),
    ],
)
def test_hover_says_what_a_word_means(editor, task, step, words):
    assert words in editor.hover(task, f"{HEAD}tree:\n  - {step}\n")


@pytest.mark.parametrize(
    ("step", "file", "word"),
    [
        ("pick: rin‸g_1", "ring_cell.yaml", "ring_1"),
        ("for_each: {items: [rin‸g_2], do: [fetch: $item]}", "ring_cell.yaml", "ring_2"),
        ("fet‸ch: ring_1", "library.yaml", "fetch"),
        ("fetch: {fo‸rce: 1, ring: ring_1}", "library.yaml", "force"),
        ("wait_input: sta‸rt", "plc_cell.yaml", "start"),
        ("log: seen {cou‸nt}", "unsaved.yaml", "count"),
        ("approach: {skill: r‸ing}", "ring.yaml", ""),
    ],
)
def test_a_name_leads_to_its_definition_in_any_file(editor, task, step, file, word):
    assert editor.definitions(task, f"{HEAD}tree:\n  - {step}\n") == [(file, word)]


def with_cursor(file, word):
    return file.read_text().replace(word, word[0] + CURSOR + word[1:], 1)


@pytest.mark.parametrize(
    ("example", "at", "old", "new"),
    [
        ("bush.yaml", "blank:", "blank", "raw"),
        ("ring_in_hole.yaml", "pallet_1.hole", "pallet_1.hole", "left seat"),
        ("cells/tray_cell.yaml", "pallet.hole:", "pallet.hole", "nest"),
        ("plc.yaml", "done\n", "done", "finished"),
    ],
)
@pytest.mark.slow
def test_a_name_is_changed_in_every_file_that_uses_it(editor, folder, tmp_path, example, at, old, new):
    file = folder / "tasks" / example
    changed = editor.rename(file, with_cursor(file, at), new)
    copy = shutil.copytree(folder, tmp_path / "copy")
    assert len(changed) >= 2
    for name, text in changed.items():
        assert text.replace(new, old) == name.read_text().replace(new, old)
        (copy / name.relative_to(folder)).write_text(text)
        assert not any(old in line.partition("#")[0] for line in text.splitlines()) or old == "done"
    for name in (name for name in changed if name.parent.name == "tasks"):
        cli("check", copy / name.relative_to(folder))


def test_subtrees_parameters_and_variables_are_renamed_in_their_own_scopes(editor, task):
    library, steps = task.with_name("library.yaml"), "tree: [fetch: {ring: ring_1}, log: 'fetch {count} count']\n"
    assert editor.rename(task, HEAD + steps.replace("fetch:", "f‸etch:"), "get") == {
        task: HEAD + steps.replace("fetch:", "get:"),
        library: LIBRARY.replace("fetch", "get"),
    }
    assert editor.rename(task, HEAD + steps.replace("{ring", "{r‸ing"), "part") == {
        task: HEAD + steps.replace("{ring", "{part"),
        library: LIBRARY.replace("[ring", "[part").replace("$ring", "$part"),
    }
    renamed = editor.rename(task, HEAD.replace("count", "c‸ount") + steps, "n")
    assert renamed == {task: (HEAD + steps).replace("{count", "{n")}


@pytest.mark.parametrize(
    ("text", "name", "reason"),
    [
        (BOARD.replace("[peg_16", "[pe‸g_16"), "big_peg", "put together"),
        (BOARD.replace("pick: bayonet", "pick: bay‸onet"), "plug", "taken"),
        (BOARD.replace("pick: bayonet", "pi‸ck: bayonet"), "take", "only a subtree"),
        (BOARD.replace("skill: ring", "skill: r‸ing"), "round", "its file"),
        (BOARD.replace("- release", "- move: h‸ome"), "rest", "where the arm starts"),
        (
            BOARD.replace("pick: bayonet", "pick: bay‸onet").replace("from: plug", "from: 'plug*'"),
            "plug_2",
            "match other",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_a_rename_that_would_break_a_task_is_refused_with_the_reason(editor, task, text, name, reason):
    with pytest.raises(JsonRpcException, match=reason):
        editor.rename(task, text, name)


@pytest.mark.parametrize(
    ("steps", "name", "reason"),
    [
        ("require: {condition: {variable: co‸unt, equals: idle}}", "idle", "taken"),
        ("log: '{co‸unt} of {total}'", "total", "taken"),
        ("log: '{co‸unt}'", "yes", "true or false"),
        ("move: rin‸g_1, from_a_plug_in: {above: ring_1}", "first", "--plugin"),
    ],
)
def test_a_rename_that_might_change_the_meaning_is_refused(editor, task, steps, name, reason):
    with pytest.raises(JsonRpcException, match=reason):
        editor.rename(task, f"{HEAD}tree: [{steps}]", name)


def test_a_rename_keeps_an_anchor(editor, task):
    text = f"{HEAD}tree: [set: {{variable: &a co‸unt, add: 1}}, set: {{variable: *a, add: 1}}]"
    assert editor.rename(task, text, "n") == {task: text.replace(CURSOR, "").replace("count", "n")}


@pytest.mark.slow
def test_half_typed_text_never_ends_the_server(editor, task, cell):
    random_ = random.Random(25)
    texts = {task: [BOARD, (TASKS / "plc.yaml").read_text()], cell: [(TASKS / "cells" / "plc_cell.yaml").read_text()]}
    scraps = [
        *"{}[]:,-#&*!|>'\"$%@`\t\n\x00\r\u2028😀",
        "<<: ",
        "- - ",
        "? ",
        "---\n",
        "${",
        "*a",
        "&a ",
        "1e999",
        "[" * 300,
    ]
    for _ in range(200):
        file = random_.choice([task, task, cell])
        text = random_.choice(texts[file])
        at = random_.randrange(text.index("format"), len(text))
        rest = random_.choice(["", text[at:], text[at + random_.randrange(20) :]])
        text = text[:at] + "".join(random_.choices(scraps, k=random_.randrange(3))) + CURSOR + rest
        if file not in editor.texts:
            editor.type(file, texts[file][0])
        editor.completions(file, text), editor.hover(file, text), editor.definitions(file, text)
        for finding in editor.findings(file)[:2]:
            assert "could not be checked" not in finding.message, text
            editor.fixes(file, finding)
    assert editor.seconds_until_marked(task, OUT_OF_REACH, "workspace")


PLUG_IN = """
import pathlib, rdmp_bt
print("this would break the protocol")
pathlib.Path(__file__).with_suffix(".loaded").touch()

class Wave(rdmp_bt.Leaf):
    '''Wave at a frame.'''
    class Parameters(rdmp_bt.Leaf.Parameters):
        at: rdmp_bt.FrameName
    def run(self):
        pass

def register(plugins):
    plugins.add(pathlib.Path(__file__).stem, Wave)
"""


def test_only_a_plug_in_that_is_named_on_the_command_line_is_loaded(bench):
    named, other = bench.write("wave.py", PLUG_IN), bench.write("other.py", PLUG_IN)
    task = bench.task("wave: {at: ring_1}, other", "plugins: [other.py]")
    with editor_in(bench.folder, "--plugin", named, options={"plugins": [str(other)]}) as editor:
        assert "ring_2" in editor.completions(task, task.read_text().replace("ring_1", CURSOR))
        editor.finding(task, "unknown node 'other'")
    assert [file.name for file in bench.folder.glob("*.loaded")] == ["wave.loaded"]
