"""Stacks, clocks, planes and empty columns in every container. Each error's hint is pasted back, and must work."""

import json
import re
import shlex

import h5py
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

from rdmp_bt import RdmpError, Skill
from rdmp_bt.cli.main import app
from tests.learning.logs import (
    HEADER,
    MATRICES,
    ROTATIONS,
    RV,
    WXYZ,
    P,
    Q,
    T,
    assert_is_the_demonstration,
    load,
    read,
    table,
)
from tests.learning.test_containers import COLUMNS, WRITERS, write_hdf5, write_parquet
from tests.learning.test_conventions import JOINTS, UR5E
from tests.support import RECORDINGS, needs_recordings

FRAMES = np.arange(len(T))
FLAT = P * [1, 1, 0]
POSE = {"pos": P, "quat_xyzw": Q}
NOTHING = np.full(len(T), np.nan)
SECONDS, NANOSECONDS = np.divmod(1_700_000_000_600_000_000 + FRAMES * 20_000_000, 10**9)
_HINT_OF_FLAG = {"--time-unit": "time_unit", "--columns": "columns", "--orientation": "orientation", "--unit": "unit"}


def write_csv(path, arrays):
    names = []
    for name, values in arrays.items():
        names += [name] if values.ndim == 1 else [f"{name}_{column}" for column in range(values.shape[1])]
    path.write_text(table(",".join(names), *arrays.values()))


def write_as_shaped(path, arrays):
    """With the axes as they are given, in MATLAB's files too."""
    if path.suffix == ".mat":
        savemat(path, arrays)
    else:
        WRITERS[path.name](path, arrays)


def write_matlab_73(path, variables):
    """Lists become cells, dictionaries structs, and tuples of dictionaries arrays of structs."""

    def references(group, name, items):
        stored = [store(file["#refs#"], f"n{next(numbers)}", item).ref for item in items]
        return group.create_dataset(name, data=np.array(stored, h5py.ref_dtype)[:, None])

    def store(group, name, value):
        if isinstance(value, list):
            references(group, name, value).attrs["MATLAB_class"] = np.bytes_("cell")
        elif isinstance(value, tuple):
            for field in value[0]:
                references(group.require_group(name), field, [item[field] for item in value])
        elif isinstance(value, dict):
            for field, item in value.items():
                store(group.require_group(name), field, item)
        else:
            group.create_dataset(name, data=np.atleast_2d(value).T).attrs["MATLAB_class"] = np.bytes_("double")
        return group[name]

    numbers = iter(range(10**6))
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_group("#refs#")
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as start:
        start.write(b"MATLAB 7.3 MAT-file")


EVERY_WRITER = WRITERS | {"log.csv": write_csv}
ARRAY_FILES = ["log.npz", "log.h5", "log.mat"]


def written(tmp_path, name, arrays):
    EVERY_WRITER[name](tmp_path / name, arrays)
    return tmp_path / name


def refusal(path, **hints):
    with pytest.raises(RdmpError) as error:
        load(path, **hints)
    return str(error.value).removeprefix(str(path))


def hinted_flags(message, containing):
    """The flags on the first line of an error that has these words."""
    line = next(line for line in message.splitlines()[1:] or [message] if containing in line)
    return shlex.split(re.split(r"\s{2,}", line[line.index("--") :])[0])


def followed(path, *answers, **hints):
    """Load a file, and answer each error in turn by adding the flags that it shows."""
    for answer in answers:
        flags = hinted_flags(refusal(path, **hints), answer)
        for flag, value in zip(flags[::2], flags[1::2], strict=True):
            if flag == "--pick":
                hints["picks"] = (*hints.get("picks", ()), value)
            elif flag in _HINT_OF_FLAG:
                hints[_HINT_OF_FLAG[flag]] = value
            else:
                hints |= {"index": int(value)} if flag == "--index" else {"rate_hz": float(value)}
    return load(path, **hints)


def assert_moves(recording, positions):
    assert recording.times_s == pytest.approx(T, abs=1e-5)
    assert recording.positions_m == pytest.approx(positions, abs=1e-6)


def bodies(values, count=12):
    """Samples × bodies × numbers. Body 1 is the one given."""
    shift = np.array([0.0, 0.0, 0.01]) if values.shape[1:] == (3,) else 0.0
    return np.stack([values + (body - 1) * shift for body in range(count)], axis=1)


# Stacks


@pytest.mark.parametrize("name", [*ARRAY_FILES, "log.parquet"])
@pytest.mark.parametrize("count", [2, 3, 4, 12, 30])
def test_bodies_are_asked_about_and_their_quaternions_follow(tmp_path, name, count):
    write_as_shaped(path := tmp_path / name, {"t": T, "body_pos": bodies(P, count), "body_quat_xyzw": bodies(Q, count)})
    if name == "log.mat":
        assert "--pick 'body_pos[:,0,:]'" in refusal(path)
        assert_is_the_demonstration(load(path, picks=("body_pos[:,1,:]",)))
    else:
        assert_is_the_demonstration(followed(path, "--pick body_pos_1" if name == "log.parquet" else "--index 1"))


@pytest.mark.parametrize("name", ARRAY_FILES)
@pytest.mark.parametrize("order", [(0, 1, 2), (0, 2, 1), (1, 0, 2), (1, 2, 0), (2, 0, 1), (2, 1, 0)])
@pytest.mark.parametrize("count", [5, 30, 150])
@pytest.mark.parametrize("array", ["marker_positions", "data"])
def test_no_order_of_axes_runs_across_the_bodies(tmp_path, name, order, count, array):
    write_as_shaped(path := tmp_path / name, {array: bodies(P, count).transpose(order)})
    hints = {"rate_hz": 50, "columns": "x,y,z" if array == "data" else None}
    try:
        recording = load(path, **hints)
        assert array == "data" and "took recording 0" in recording.notes[0]
    except RdmpError as error:
        recording = followed(path, "101 samples of 3 " if "slice" in str(error) else "--index 0", **hints)
    assert_moves(recording, P - [0, 0, 0.01])


@pytest.mark.parametrize("name", ["log.npz", "log.h5"])
def test_four_axes(tmp_path, name):
    recordings = np.array([bodies(P + 0.1), bodies(P)]), np.array([bodies(Q)] * 2)
    path = written(tmp_path, name, {"pos": recordings[0], "quat_xyzw": recordings[1], "t": T})
    assert_moves(followed(path, "101 samples"), P + np.array([0.1, 0.1, 0.09]))
    assert_is_the_demonstration(load(path, picks=("pos[1,:,1,:]",)))
    assert "pos is 2 × 101 × 12 × 3" in refusal(path, picks=("pos[2,:,1,:]",))
    assert "did you mean 'pos'" in refusal(path, picks=("poss[1,:,1,:]",))
    assert_is_the_demonstration(followed(written(tmp_path, name, {"t": T, "T": bodies(MATRICES, 5)}), "--index 1"))


@pytest.mark.parametrize("name", ["log.npz", "log.h5"])
def test_each_recording_of_a_stack_has_its_own_times(tmp_path, name):
    path = written(tmp_path, name, {"pos": np.array([P + 1, P]), "time": np.array([3 * T, T])})
    assert_moves(load(path, index=1), P)
    assert_moves(load(path, picks=("pos[1,:,:]",)), P)


def test_many_short_recordings_are_not_taken_for_samples(tmp_path):
    noise = np.random.default_rng(0).normal(0.0, 1e-3, (200, 1, 3))
    np.savez(path := tmp_path / "log.npz", pos=P + noise)
    assert_moves(load(path, index=3, rate_hz=50), P + noise[3])
    np.savez(path, pos=P[::10] + noise)
    assert followed(path, "11 samples", rate_hz=5).positions_m == pytest.approx(P[::10] + noise[0])


@pytest.mark.parametrize("name", EVERY_WRITER)
def test_bodies_that_take_turns_row_by_row(tmp_path, name):
    arrays = {"t": T.repeat(2), "body_id": np.tile([4, 7], len(T)), "pos": bodies(P, 2).reshape(-1, 3)}
    assert_moves(followed(written(tmp_path, name, arrays), "--pick 7"), P)


def test_bodies_that_take_turns_under_their_names_in_parquet(tmp_path):
    arrays = {"t": T.repeat(2), "body": np.tile(["hand", "tool"], len(T)), "pos": bodies(P, 2).reshape(-1, 3)}
    assert_moves(followed(written(tmp_path, "log.parquet", arrays), "--pick tool"), P)


def test_three_recordings_are_not_taken_for_x_y_and_z(tmp_path):
    path = written(tmp_path, "log.npz", {"pos": np.array([np.hstack([P + shift, Q]) for shift in (1, 0, 2)])})
    assert_is_the_demonstration(load(path, columns=HEADER[2:], index=1, rate_hz=50))


# Time bases

CLOCKS = {
    "time_data": {"time_data": 1.7e9 + T},
    "tlog": {"tlog": T},
    "a unit in its name": {"wall_ms": 5000 + T * 1e3},
    "Unix ms": {"time_log": 1.7e12 + T * 1e3},
    "a pair": {"pose_time": np.column_stack([SECONDS, NANOSECONDS])},
    "a pair in µs": {"time": np.column_stack([SECONDS, NANOSECONDS // 1000])},
    "seconds and nanos": {"stamp_seconds": SECONDS, "stamp_nanos": NANOSECONDS},
    "sec and usec": {"tv_sec": SECONDS, "tv_usec": NANOSECONDS // 1000},
    "the same clock in two units": {"time_s": T, "time_ns": T * 1e9},
    "whole seconds beside a fine clock": {"time_s": T // 1, "time_ms": T * 1e3},
    "beside a counter": {"t": FRAMES, "timestamp": T},
    "beside an empty clock": {"time": NOTHING, "tlog": T},
    "beside a duration": {"solve_time": 0.01 + 0.005 * np.sin(FRAMES * 2.0), "tlog": T},
    "intervals": {"dt": np.full(len(T), 0.02)},
}


@pytest.mark.parametrize("name", EVERY_WRITER)
@pytest.mark.parametrize("clock", CLOCKS)
def test_a_certain_clock_is_found(tmp_path, name, clock):
    assert_is_the_demonstration(load(written(tmp_path, name, POSE | CLOCKS[clock])))


OFFERS = {
    "any name": {"uhr": 50 + T},
    "any unit": {"ticks": 7e6 + T * 1e6},
    "any pair": {"uhr": np.column_stack([SECONDS, NANOSECONDS])},
    "within an array": {"extra": np.column_stack([P[:, 0], T, FRAMES])},
    "two that disagree": {"time_a": 3 * T, "time_b": T},
    "a counter named t": {"t": FRAMES, "uhr": T},
}


@pytest.mark.parametrize("name", EVERY_WRITER)
@pytest.mark.parametrize("clock", OFFERS)
def test_an_uncertain_clock_is_offered(tmp_path, name, clock):
    assert_is_the_demonstration(followed(written(tmp_path, name, POSE | OFFERS[clock]), "lasts 2.00 s"))


@pytest.mark.parametrize("name", EVERY_WRITER)
def test_a_clock_can_be_named_alone_or_after_the_columns(tmp_path, name):
    path = written(tmp_path, name, POSE | {"uhr": np.column_stack([SECONDS, NANOSECONDS])})
    assert_is_the_demonstration(load(path, columns="t=uhr"))
    assert_moves(load(path, columns="x,y,z,t=uhr"), P)


@pytest.mark.parametrize("name", EVERY_WRITER)
@pytest.mark.parametrize("counter", ["frame", "timestep", "time_index", "n"])
def test_neither_a_counter_nor_a_joint_is_offered_as_a_clock(tmp_path, name, counter):
    path = written(tmp_path, name, POSE | {counter: FRAMES, "joints": JOINTS})
    assert refusal(path) == ": it has no time base; give its samples per second with --rate HZ"


@pytest.mark.parametrize("name", ARRAY_FILES)
@pytest.mark.parametrize("setting", [{"dt": 0.02}, {"fps": 50}, {"dt_ms": 20}, {"sample_rate": 50, "camera_fps": 30}])
def test_a_stored_rate_is_used_and_said(tmp_path, name, setting):
    if name == "log.h5":
        write_hdf5(tmp_path / name, POSE)
        with h5py.File(tmp_path / name, "a") as file:
            file.attrs.update(setting)
    else:
        write_as_shaped(tmp_path / name, POSE | setting | {"frame": FRAMES})
    assert_is_the_demonstration(recording := load(tmp_path / name))
    assert f"took 50 samples per second from {next(iter(setting))} =" in recording.notes[0]


@pytest.mark.parametrize(
    "setting",
    [{"camera_fps": 50}, {"dt": 20}, {"dt": 0.002, "fps": 50}, {"timestep": 0.02}, {"t": FRAMES, "dt": 0.02}],
)
def test_a_doubtful_rate_is_offered(tmp_path, setting):
    assert_is_the_demonstration(followed(written(tmp_path, "log.npz", POSE | setting), "--rate 50 "))


def test_a_clock_of_whole_milliseconds_is_offered_but_not_as_seconds(tmp_path):
    path = written(tmp_path, "log.npz", {"pos": P / 10, "time_data": FRAMES})
    assert "--time-unit s" not in refusal(path)
    assert np.ptp(followed(path, "--time-unit ms").times_s) == pytest.approx(0.1)


def test_a_clock_of_another_length_is_named(tmp_path):
    assert "time has 100 samples and pos_0 has 101" in refusal(written(tmp_path, "log.npz", POSE | {"time": T[1:]}))


def test_a_loosely_named_clock_that_is_no_use_is_named(tmp_path):
    assert "tlog is empty" in refusal(written(tmp_path, "log.npz", POSE | {"tlog": NOTHING}))
    assert "tlog does not rise steadily" in refusal(written(tmp_path, "log.npz", POSE | {"tlog": T % 0.5}))


def test_dates_are_a_clock_under_any_name(tmp_path):
    dates = np.datetime64("2026-03-01") + (FRAMES * 20).astype("m8[ms]")
    assert_is_the_demonstration(load(written(tmp_path, "log.npz", POSE | {"when": dates})))


def test_a_clock_whose_name_is_part_of_the_poses_can_be_picked(tmp_path):
    path = written(tmp_path, "log.npz", {"log_pos": P, "log": T})
    assert_moves(followed(path, "--pick log "), P)
    assert_moves(load(path, picks=("log",), rate_hz=50), P)


def test_a_pick_of_a_pose_does_not_make_a_button_the_clock(tmp_path):
    path = written(tmp_path, "log.npz", {"t": T, "left_pos": P, "right_pos": P + 1, "left": T // 1})
    assert_moves(load(path, picks=("left",)), P)


def test_whole_seconds_with_thousands_separators(tmp_path):
    rows = [f"{s:,};{ns};{x};{y};{z}" for s, ns, (x, y, z) in zip(SECONDS, NANOSECONDS, P, strict=True)]
    assert_moves(read(tmp_path, "\n".join(["sec;nanos;x;y;z", *rows])), P)


def test_a_simulators_step_is_not_taken_where_steps_are_skipped(tmp_path):
    assert "no time base" in refusal(written(tmp_path, "log.npz", POSE | {"dt": 0.005, "decimation": 4}))


def test_a_rate_above_a_table_or_in_parquets_metadata(tmp_path):
    for line in ("# fps: 50", "Sample time,20 ms", "# arm 3, sampling rate = 50 Hz"):
        assert_is_the_demonstration(read(tmp_path, f"{line}\n{table(HEADER[2:], P, Q)}"))
    pq.write_table(pa.table({"pos": P.tolist()}, metadata={"fps": "50"}), path := tmp_path / "log.parquet")
    assert_moves(load(path), P)


def test_another_recordings_clock_and_rate_are_not_borrowed(tmp_path):
    arrays = {"demo_1/pos": P, "demo_2/pos": P, "demo_2/time": T, "demo_2/dt": [0.02]}
    assert "no time base; give" in refusal(written(tmp_path, "log.h5", arrays), picks=("demo_1",))


# Poses whose names say too little


@pytest.mark.parametrize("name", ARRAY_FILES)
@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize(
    ("pose", "answer"),
    [
        (np.hstack([P, Q]), "scalar last"),
        (np.hstack([WXYZ, P]), "scalar first"),
        (np.column_stack([T, P, WXYZ, P]), "scalar first"),
        (np.hstack([P, RV]), "rotation vector"),
        (MATRICES.reshape(-1, 16), "matrix"),
    ],
)
def test_a_pose_beside_joints_is_named_with_its_columns(tmp_path, name, turn, pose, answer):
    write_as_shaped(path := tmp_path / name, {"time": T, "joint_positions": turn(JOINTS), "pos_rot_data": turn(pose)})
    assert_is_the_demonstration(followed(path, answer))
    assert_is_the_demonstration(followed(path, answer, picks=("pos_rot_data",)))


def test_joint_angles_are_not_taken_for_a_pose_because_they_are_six(tmp_path):
    path = written(tmp_path, "log.npz", {"t": T, "joint_positions": JOINTS, "state": np.column_stack([P, RV, T])})
    assert_is_the_demonstration(followed(path, "--pick state", columns="x,y,z,rx,ry,rz"))


def test_too_many_columns_for_any_array_are_refused_without_a_choice(tmp_path):
    path = written(tmp_path, "log.npz", {"t": T, "joint_positions": JOINTS, "state": np.hstack([P, Q])})
    assert "more columns than the 7 of state" in refusal(path, columns=HEADER)


def test_a_picked_array_is_asked_about_beside_a_recognised_position(tmp_path):
    path = written(tmp_path, "log.npz", {"t": T, "cube_pos": P + 1, "hand": np.hstack([P, Q])})
    assert_is_the_demonstration(followed(path, "scalar last", picks=("hand",)))


# Planes


@pytest.mark.parametrize("name", EVERY_WRITER)
@pytest.mark.parametrize("arrays", [{"pos": P[:, :2], "vel": P[:, :2]}, {"x": P[:, 0], "y": P[:, 1], "frame": FRAMES}])
def test_a_planar_motion_lies_at_z_0_and_says_so(tmp_path, name, arrays):
    assert_moves(recording := load(written(tmp_path, name, {"t": T} | arrays)), FLAT)
    assert "in the plane z = 0" in recording.notes[0]


@pytest.mark.parametrize("name", EVERY_WRITER)
def test_a_motion_is_not_flattened_where_its_z_may_have_another_name(tmp_path, name):
    path = written(tmp_path, name, {"t": T, "x": P[:, 0], "y": P[:, 1], "height": P[:, 2]})
    assert_moves(followed(path, "is its z"), P)
    assert_moves(followed(path, "in a plane"), FLAT)


def test_a_plane_without_a_header_and_a_forgotten_z(tmp_path):
    (path := tmp_path / "log.csv").write_text(table("", T, P[:, :2]))
    assert_moves(followed(path, "plane"), FLAT)
    path.write_text(table("", T, P, RV))
    assert "lacks z" in refusal(path, columns="t,x,y,rx,ry,rz")


def test_cells_of_bare_planar_arrays(tmp_path):
    cells = np.empty(2, object)
    cells[:] = [P[:, :2].T + 1, P[:, :2].T]
    savemat(path := tmp_path / "log.mat", {"demos": cells, "dt": 0.02})
    assert_moves(followed(path, "demos_2"), FLAT)


@pytest.mark.parametrize(("heading", "cell"), [(",Remarks", ",fine"), (",", ","), ("\n-,-,-", "")])
def test_remarks_and_a_last_separator_are_no_z(tmp_path, heading, cell):
    assert_moves(read(tmp_path, f"t,x,y{heading}\n" + table("", T, P[:, :2]).replace("\n", f"{cell}\n")), FLAT)


def test_two_fingers_are_no_plane(tmp_path):
    assert "found no pose" in refusal(written(tmp_path, "log.npz", {"t": T, "gripper_pos": P[:, :2], "force": P}))


# Empty columns


@pytest.mark.parametrize("name", EVERY_WRITER)
@pytest.mark.parametrize("column", COLUMNS)
def test_an_empty_column_is_named(tmp_path, name, column):
    path = written(tmp_path, name, COLUMNS | {column: NOTHING})
    assert re.search(rf"\b{column} is empty", refusal(path))
    if column == "z":
        assert_moves(followed(path, "plane"), FLAT)
    if column.startswith("q"):
        assert_moves(followed(path, "positions alone"), P)


@pytest.mark.parametrize("cell", ["", "nan", "NA", "null"])
def test_several_empty_columns_of_text_are_named(tmp_path, cell):
    path = tmp_path / "log.csv"
    path.write_text(table(HEADER, T, P, Q * np.nan).replace("nan", cell))
    assert "qx, qy, qz, qw are empty" in refusal(path)
    path.write_text(table(HEADER, T, P * np.nan, Q * np.nan).replace("nan", cell))
    assert "x, y, z, qx, qy, qz, qw are empty" in refusal(path)


def test_a_column_that_the_rows_leave_out_is_named(tmp_path):
    (path := tmp_path / "log.csv").write_text(table("t,x,y,z", T, P[:, :2]))
    assert "no numbers for z" in refusal(path)


@pytest.mark.parametrize("name", ARRAY_FILES)
@pytest.mark.parametrize("empty", ["t", "x", "z"])
def test_an_array_with_no_samples_is_named(tmp_path, name, empty):
    write_as_shaped(path := tmp_path / name, {axis: COLUMNS[axis] for axis in "txyz"} | {empty: np.zeros(0)})
    assert f"({empty} is empty)" in refusal(path)


def test_the_hint_for_an_empty_z_works_after_a_pick(tmp_path):
    path = written(tmp_path, "log.npz", {"t": T, "left_pos": P + 1, "right_pos": P * [1, 1, np.nan]})
    assert_moves(followed(path, "--pick right_pos", "plane"), FLAT)


def test_a_list_of_nulls_in_parquet_is_named(tmp_path):
    columns = {"t": T, "pos": pa.array([None] * len(T), pa.list_(pa.float64()))}
    pq.write_table(pa.table(columns), path := tmp_path / "log.parquet")
    assert "(pos is empty)" in refusal(path)


# The layouts of public data sets


@pytest.mark.parametrize("version", [5, 7.3])
@pytest.mark.parametrize("kind", [list, tuple], ids=["cells", "structs"])
@pytest.mark.parametrize("has_times", [True, False])
def test_lasa(tmp_path, version, kind, has_times):
    to_origin = FLAT - FLAT[-1]
    demos = [
        {"pos": to_origin[:, :2].T * 1e3, "vel": P[:, :2].T, "acc": P[:, :2].T, "dt": 0.02 * pace}
        | ({"t": T[None] * pace} if has_times else {})
        for pace in (2.0, 1.0, 3.0)
    ]
    path = tmp_path / "Angle.mat"
    if version == 7.3:
        write_matlab_73(path, {"demos": kind(demos), "dt": 0.04})
    else:
        structs = np.array([tuple(demo.values()) for demo in demos], [(field, object) for field in demos[0]])
        savemat(path, {"demos": np.array(demos, object) if kind is list else structs, "dt": 0.04})
    assert_moves(followed(path, "demos_2", unit="mm"), to_origin)


def test_matlab_73_with_a_struct_for_each_sample(tmp_path):
    samples = tuple({"t": t, "pos": position, "quat_xyzw": turn} for t, position, turn in zip(T, P, Q, strict=True))
    write_matlab_73(path := tmp_path / "log.mat", {"log": samples})
    assert_is_the_demonstration(load(path))


def test_robomimic(tmp_path):
    with h5py.File(path := tmp_path / "low_dim.hdf5", "w") as file:
        for demo in range(3):
            for group, shift in (("obs", demo - 1), ("next_obs", 0.5)):
                file[f"data/demo_{demo}/{group}/robot0_eef_pos"] = P + shift
                file[f"data/demo_{demo}/{group}/robot0_eef_quat"] = Q
                file[f"data/demo_{demo}/{group}/robot0_joint_pos"] = np.column_stack([JOINTS, T])
            file[f"data/demo_{demo}/states"] = np.column_stack([T, JOINTS])
        file["data"].attrs["env_args"] = json.dumps({"env_name": "Lift", "env_kwargs": {"control_freq": 50}})
    assert_is_the_demonstration(followed(path, "xyzw", picks=("demo_1",)))


def test_droid(tmp_path):
    pose = np.hstack([P, ROTATIONS.as_euler("xyz")])
    arrays = {
        "action/cartesian_position": pose + 0.1,
        "observation/robot_state/cartesian_position": pose,
        "observation/robot_state/joint_positions": np.column_stack([JOINTS, T]),
        "observation/timestamp/control/step_start": 1.7e12 + T * 1e3,
        "observation/timestamp/robot_state/robot_timestamp_seconds": SECONDS,
        "observation/timestamp/robot_state/robot_timestamp_nanos": NANOSECONDS,
    }
    assert_is_the_demonstration(followed(written(tmp_path, "log.h5", arrays), "fixed-xyz"))


def test_aloha(tmp_path):
    joints = np.column_stack([JOINTS, T, JOINTS + 1, T])
    arrays = {"action": joints, "observations/qpos": joints, "observations/qvel": joints}
    path = written(tmp_path, "log.h5", arrays | {"observations/images/top": np.zeros((len(T), 4, 6, 3), np.uint8)})
    assert "joint angles, but no pose" in refusal(path)
    recording = followed(path, "observations/qpos", kinematics=UR5E, rate_hz=50)
    assert recording.positions_m == pytest.approx(UR5E(JOINTS)[:, :3])


def test_lerobot(tmp_path):
    state = np.column_stack([P, Q, T])
    episode = {"observation.state": state, "action": RV, "timestamp": T, "frame_index": FRAMES}
    both = {name: np.concatenate([2 * values, values]) for name, values in episode.items()}
    both["observation.state"] = np.vstack([state + np.eye(8)[0], state])
    write_parquet(path := tmp_path / "log.parquet", both | {"episode_index": np.repeat([0, 1], len(T))})
    assert_is_the_demonstration(followed(path, "scalar last", index=1))


SAMPLES = {
    "bodies.npz": (["--rate", "100"], "--index 0"),
    "time_data.h5": ([], None),
    "tlog.mat": ([], None),
    "seconds_and_nanoseconds.h5": ([], None),
    "pose_beside_joints.h5": (["--pick", "pos_rot_data"], "--pick pos_rot_data --columns x,y,z,qx,qy,qz,qw"),
    "planar.mat": ([], "--pick demos_1.pos"),
}


@needs_recordings
@pytest.mark.parametrize("name", SAMPLES)
def test_each_sample_of_a_container_gives_its_motion(tmp_path, name):
    flags, answer = SAMPLES[name]
    command = ["learn", str(RECORDINGS / "containers" / name), "-o", str(tmp_path / "skill.yaml"), *flags]
    if answer:
        with pytest.raises(RdmpError) as error:
            CliRunner().invoke(app, command, catch_exceptions=False)
        command += hinted_flags(str(error.value), answer)
    assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    skill, height_m = Skill.load(tmp_path / "skill.yaml"), 0.0 if name == "planar.mat" else 0.2
    assert [*skill.start.xyz, *skill.goal.xyz] == pytest.approx([0.4, -0.1, height_m, 0.5, 0.2, height_m], abs=1e-6)
    assert skill.duration_s == pytest.approx(3.99, abs=1e-3)
    assert any("plane z = 0" in note for note in skill.notes) == (name == "planar.mat")
