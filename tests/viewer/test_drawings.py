import itertools
import json
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from rdmp_bt.viewer.story import thinned
from tests.support import HOSTILE, TASKS, cli

HOSTILE_STEP = f"grasp: {{name: {json.dumps(HOSTILE)}}}"
SVG = "{http://www.w3.org/2000/svg}"


def drawn(bench, suffix, steps=HOSTILE_STEP):
    cli("tree", bench.task(steps), "-o", file := bench.folder / f"tree{suffix}")
    return file.read_text(encoding="utf-8")


def test_the_terminal_tree_shows_parameters_and_marks_recovery():
    lines = cli("tree", TASKS / "ring_in_hole.yaml").stdout
    assert "insert  skill: ring, to: pallet_2.hole" in lines and "↺ reaim" in lines and "↺ insert" not in lines


def test_names_stay_text_in_svg_and_mermaid(bench):
    svg = ElementTree.fromstring(drawn(bench, ".svg"))
    assert {node.tag.removeprefix(SVG) for node in svg.iter()} == {"svg", "rect", "g", "title", "text", "path"}
    assert HOSTILE in [node.text for node in svg.iter(f"{SVG}title")]
    label = re.search(r'n1\("(.*)"\):::leaf', drawn(bench, ".mmd"))[1]
    assert re.fullmatch(r"[\w .,#;]+", label)
    assert re.sub(r"#(\d+);", lambda code: chr(int(code[1])), label).startswith(HOSTILE[:30])


@pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")
def test_graphviz_reads_names_as_text(bench):
    rendered = subprocess.run(["dot", "-Tsvg"], input=drawn(bench, ".dot"), capture_output=True, text=True, check=True)
    assert [node.text for node in ElementTree.fromstring(rendered.stdout).iter(f"{SVG}text")][1].startswith(
        HOSTILE[:30]
    )


def test_no_two_boxes_of_a_500_node_tree_overlap(bench):
    steps = (
        f"for_each: {{items: {list(range(40))}, do: {{insert: {{skill: ring, to: pallet_1.hole, recovery: auto}}}}}}"
    )
    rects = list(
        ElementTree.fromstring(
            drawn(bench, ".svg", f"{steps}, {steps.replace(str(list(range(40))), '[1, 2, 3]')}")
        ).iter(f"{SVG}rect")
    )[1:]
    boxes = [[float(rect.get(key)) for key in ("x", "y", "width", "height")] for rect in rects]
    assert len(boxes) > 500 and max(x + width for x, _, width, _ in boxes) < 1400
    for (x, y, width, height), (u, v, wide, high) in itertools.combinations(boxes, 2):
        assert x + width <= u or u + wide <= x or y + height <= v or v + high <= y


def test_thinning_keeps_a_force_peak_of_one_sample():
    samples = np.zeros((100_003, 28))
    samples[:, 0], samples[54_321, 11] = np.arange(len(samples)), -33.0
    rows = thinned(samples, 50)
    assert len(rows) == 2001 and rows[rows[:, 9].argmax(), [0, 9]].tolist() == [54_321, 33.0]
