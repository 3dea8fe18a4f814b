import json
import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rdmp_bt
from rdmp_bt.journal.export import export_csv
from rdmp_bt.journal.progress import Progress
from rdmp_bt.journal.reading import open_run
from rdmp_bt.recovery.targets import LONGEST_SEARCH
from rdmp_bt.viewer.story import whole_story
from tests.support import TASKS, cli, cli_json


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    result = rdmp_bt.run(TASKS / "one_ring.yaml", position_error="5mm", speed=3, out=tmp_path_factory.mktemp("runs"))
    return open_run(Path(result.run))


@settings(max_examples=75)
@given(data=st.data())
def test_a_journal_cut_at_any_byte_opens_with_all_that_came_before(whole, data):
    events, samples = ((whole.folder / name).read_bytes() for name in ("journal.jsonl", "samples.bin"))
    (folder := whole.folder.with_name("cut")).mkdir(exist_ok=True)
    ends = [index + shift for index, byte in enumerate(events) if byte == 10 for shift in (-1, 0, 1)]
    cut = data.draw(st.integers(0, len(events)) | st.sampled_from(ends))
    (folder / "journal.jsonl").write_bytes(events[:cut] + data.draw(st.sampled_from([b"", b"\0" * 50])))
    (folder / "samples.bin").write_bytes(samples[: data.draw(st.integers(0, 5000))])
    run = open_run(folder)
    assert run.events == whole.events[: max(events[: cut + 1].count(b"\n") - 1, 0)]
    assert np.array_equal(run.samples(), whole.samples()[: len(run.samples())])
    assert run.progress().trail.last_number <= whole.progress().trail.last_number and whole_story(run)["title"]
    assert export_csv(run, folder / "run.csv", overwrite=True) == len(run.samples())
    run.mend()
    assert open_run(folder).events == run.events and (folder / "journal.jsonl").read_bytes()[-1:] in (b"", b"\n")


def test_it_holds_the_files_as_they_were_run(whole):
    stored = {Path(name).name: content for name, content in whole.sources().contents.items()}
    assert set(stored) == {"one_ring.yaml", "ring_cell.yaml", "ring.yaml"}
    assert stored["one_ring.yaml"] == (TASKS / "one_ring.yaml").read_bytes()


@pytest.mark.parametrize(
    ("old", "new", "message"), [('"format":3', '"format":4', "upgrade"), ('{"event":"motion"', "{oops", "damaged")]
)
def test_a_newer_or_damaged_journal_is_refused(whole, tmp_path, old, new, message):
    journal = shutil.copytree(whole.folder, tmp_path / "run") / "journal.jsonl"
    journal.write_text(journal.read_text().replace(old, new, 1))
    assert message in cli("view", journal.parent, status=2).stderr


def test_each_action_is_on_disk_before_the_device_hears_of_it(bench):
    spy = """
import pathlib, rdmp_bt
class Spy(rdmp_bt.Gripper):
    def grasp(self, force_n):
        print("seen:", next(pathlib.Path("runs").glob("*/journal.jsonl")).read_text().splitlines()[-1])
    def release(self): pass
    def state(self): return rdmp_bt.GripperState(False, True)
def register(plugins): plugins.add("spy", Spy)
"""
    done = cli(
        "run", bench.task("grasp", cell="gripper: {type: spy}"), "--plugin", bench.write("p.py", spy), cwd=bench.folder
    )
    assert json.loads(done.stderr.partition("seen:")[2].splitlines()[0])["action"] == "grasp"


def test_a_disk_that_takes_no_more_stops_the_arm_and_leaves_a_journal_that_opens(bench):
    def limit_files():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    result = cli_json(
        "run", bench.task("move: {by: [0, 0.3, 0]}, grasp"), cwd=bench.folder, status=1, preexec_fn=limit_files
    )
    assert (result["status"], result["faults"][-1]["kind"]) == ("error", "journal")
    run = open_run(bench.folder / "runs")
    assert 0.01 < result["duration_s"] - run.samples()[-1, 0] < 0.2
    assert {"follow", "gripper", "end"} & {record["event"] for record in run.events} == {"follow"}


@pytest.mark.slow
def test_a_capped_journal_stays_within_its_cap_and_still_tells_where_the_run_stood(bench):
    task = bench.task(
        "mark: m, repeat: {times: 30, do: [move: {by: [0, 0.02, 0]}, retract_along_path]}, move: ring_1, fail"
    )
    capped, full = (
        open_run(bench.folder / cli_json("run", task, *flags, cwd=bench.folder, status=1)["run"])
        for flags in (("--journal-cap", "1MB"), ())
    )
    assert sum(file.stat().st_size for file in capped.folder.rglob("*")) < 1.05e6 < full.samples().nbytes / 2
    assert capped.progress().to_record() == full.progress().to_record()
    assert np.array_equal(capped.samples(), full.samples()[-len(capped.samples()) :])


def test_mcap_reads_back_with_well_known_schemas(whole, tmp_path):
    reader = pytest.importorskip("mcap.reader", reason="the mcap extra is not installed")
    cli("export", whole.folder, "-o", tmp_path / "run.mcap")
    with (tmp_path / "run.mcap").open("rb") as file:
        messages = list(reader.make_reader(file, validate_crcs=True).iter_messages())
    poses = [
        (schema.name, json.loads(message.data))
        for schema, channel, message in messages
        if channel.topic == "/tool/pose"
    ]
    samples = whole.samples()
    assert len(poses) == len(samples) and poses[0][0] == "foxglove.PoseInFrame"
    assert [poses[900][1]["pose"]["position"][axis] for axis in "xyz"] == list(samples[900, 2:5])
    assert [json.loads(m.data)["level"] for _, channel, m in messages if channel.topic == "/events"].count(4) > 0


def test_a_cap_that_the_first_record_does_not_fit_is_refused_before_anything_is_written(bench):
    task = bench.task(", ".join(["log: a line"] * 5000))
    assert "allow at least" in cli("run", task, "--journal-cap", "1MB", cwd=bench.folder, status=2).stderr
    assert not (bench.folder / "runs").exists()


def test_a_search_that_never_ends_does_not_grow(whole):
    tries = [record for record in whole.events if record["event"] in ("aim", "bend", "miss")]
    progress, sizes = Progress(), []
    for record in whole.events[: whole.events.index(tries[-1]) + 1]:
        progress.add(record)
    for _ in range(3):
        for record in tries * (3000 // len(tries)):
            progress.add(record)
            longest = max(map(len, progress.misses.values()))
            assert longest <= LONGEST_SEARCH and len(progress.trail.motions[-1].bends) <= len(tries)
        sizes.append(len(json.dumps(progress.to_record())))
    assert max(sizes) < 0.4e6
