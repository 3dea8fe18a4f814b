import numpy as np
import pytest

from rdmp_bt import RdmpError, Skill
from rdmp_bt.learning.averaging import average
from rdmp_bt.learning.cleaning import clean
from rdmp_bt.learning.recording import Recording
from rdmp_bt.learning.skill import fitted
from rdmp_bt.learning.training import Training
from tests.support import DT_S, demonstration, distances_to_line, path_errors, roll_out

T, P, Q = demonstration()
RANDOM = np.random.default_rng(1)
HELD = np.arange(len(T)) // 4 * 4
IDLE = np.concatenate([np.zeros(700, int), np.arange(len(T)), np.full(1500, len(T) - 1)])
SPIKED = P.copy()
SPIKED[[0, 400, 600, 601, -1]] += 0.2
CUT = Q.copy()
CUT[-1, np.abs(Q[-1]).argmax()] = 0.0
FROZEN = np.where((T > 0.8) & (T < 1.1), 399, np.arange(len(T)))
GAP = (T < 0.8) | (T > 1.1)
MESSY = {
    "sign flips": (T, P, Q * RANDOM.choice([-1.0, 1.0], (len(T), 1))),
    "repeats of the sample": (T, P[HELD], Q[HELD]),
    "coarse": (np.floor(T * 20) / 20, P, Q),
    "bursty": (T[HELD] + np.arange(len(T)) % 4 * 1e-5, P, Q),
    "jittery": (np.sort(T + RANDOM.normal(0, 0.002, len(T))), P, Q),
    "idling": (np.arange(len(IDLE)) * T[1], P[IDLE] + RANDOM.normal(0, 2e-5, (len(IDLE), 3)), Q[IDLE]),
    "cut short": (T, P, CUT),
    "dropped 150 repeats": (T, P[FROZEN], Q[FROZEN]),
    "closed a gap": (T + 3600.0 * (T > 1.0), P, Q),
    "lone samples": (T, SPIKED, Q),
    "bridged gaps": (T[GAP], P[GAP], Q[GAP]),
}


@pytest.mark.parametrize("fault", MESSY)
def test_a_loggers_faults_are_mended_and_named(fault):
    skill = Skill.learn(*MESSY[fault])
    rows = roll_out(skill.motion())
    assert fault in " ".join(skill.notes)
    assert max(path_errors(P, Q, rows)) < 0.3
    assert skill.duration_s == pytest.approx(2.0, abs=0.2) and skill.kernels < 30
    assert np.abs(np.diff(rows[:, 1:4], n=2, axis=0)).max() / DT_S**2 < 2.0


def test_idling_is_trimmed_under_heavy_noise_too():
    skill = Skill.learn(np.arange(len(IDLE)) * T[1], P[IDLE] + RANDOM.normal(0, 4e-4, (len(IDLE), 3)), Q[IDLE])
    assert skill.duration_s == pytest.approx(2.0, abs=0.3)


def test_an_end_that_the_tracker_lost_is_called_missing():
    assert "end is MISSING" in " ".join(Skill.learn(T, np.where(T[:, None] > 1.5, np.nan, P), Q).notes)


def test_a_clean_recording_is_left_alone():
    skill = Skill.learn(T, P, Q)
    assert (skill.notes, skill.duration_s) == ([], 2.0)


def test_the_fewest_kernels_meet_the_tolerance():
    loose, tight = (Skill(fitted(clean(Recording(T, P, Q)), Training(tolerance_m=m))) for m in (1e-3, 1e-5))
    assert loose.kernels < tight.kernels
    assert 0.01 < loose.rmse_mm < 1.0 and tight.rmse_mm < 0.01


def test_the_search_stops_at_the_noise_floor():
    skill = Skill.learn(T, P + RANDOM.normal(0, 1e-3, P.shape), Q)
    assert skill.kernels < 30 and "noise" in skill.notes[-1]
    assert np.sqrt(np.mean(distances_to_line(P, roll_out(skill.motion())[:, 1:4]) ** 2)) < 1e-3


def test_locally_weighted_regression_meets_the_tolerance_too():
    assert max(path_errors(P, Q, roll_out(Skill.learn(T, P, Q, method="locally_weighted").motion()))) < 0.25


@pytest.mark.parametrize("samples", [2, 3, 6])
@pytest.mark.parametrize("kernels", [None, 2, 60])
def test_a_few_waypoints_work_with_any_kernel_count(samples, kernels):
    waypoints = np.column_stack(
        [np.linspace(0.3, 0.6, samples), 0.05 * (np.arange(samples) % 2), np.full(samples, 0.2)]
    )
    rows = roll_out(Skill.learn(np.arange(samples), waypoints, None, kernels).motion())
    assert rows[:, 2].min() > -0.015 and rows[:, 2].max() < 0.065
    assert distances_to_line(waypoints if kernels != 2 else waypoints[[0, -1]], rows[:, 1:4]).max() < 5e-4


def test_recordings_are_aligned_before_they_are_averaged():
    def hesitant(power, bulge_m):
        at = (T / T[-1]) ** power * T[-1]
        positions, quaternions = (np.column_stack([np.interp(at, T, c) for c in part.T]) for part in (P, Q))
        positions[:, 1] += bulge_m * np.sin(np.pi * (positions[:, 0] - 0.4) / 0.2)
        return clean(Recording(T * power, positions, quaternions))

    skill = Skill(fitted(average([hesitant(0.6, 0.01), hesitant(1.8, -0.01)]), Training()))
    assert max(path_errors(P, Q, roll_out(skill.motion()))) < 0.5


def test_different_motions_are_not_averaged():
    with pytest.raises(RdmpError, match="do not look like one motion"):
        average([clean(Recording(T, P, Q)), clean(Recording(T, P[::-1], Q))])


@pytest.mark.parametrize("name", ["skill.yaml", "skill.json"])
def test_a_saved_skill_moves_exactly_the_same(tmp_path, skill, name):
    skill.save(tmp_path / name)
    assert np.array_equal(roll_out(Skill.load(tmp_path / name).motion()), roll_out(skill.motion()))
    with pytest.raises(RdmpError, match="already exists"):
        skill.save(tmp_path / name)
    skill.save(tmp_path / name, overwrite=True)
    assert [file.name for file in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format: 1", "format: 2", "upgrade rdmp-bt"),
        ("weights:", "wights:", "not a skill"),
        ("duration: 2.0", "duration: -1", r"skill.yaml:5:11: duration: must be greater"),
        ("weights:\n- [", "weights:\n- [nan, 0, 0, 0, 0, 0]\n- [", "finite"),
    ],
)
def test_a_damaged_skill_file_is_explained(tmp_path, skill, old, new, message):
    skill.save(file := tmp_path / "skill.yaml")
    file.write_text(file.read_text().replace(old, new))
    with pytest.raises(RdmpError, match=message):
        Skill.load(file)


@pytest.mark.parametrize(
    "arguments",
    [
        (T, P[:, :2], Q),
        (T[:5], P, Q),
        (T, P, Q, 0),
        (T, P, Q, 2.5),
        (T, P * 1e3, Q),
        (T * 1e9, P, Q),
        (T, RANDOM.permutation(P), Q),
        ([], P[:0]),
    ],
)
def test_bad_arrays_are_refused(arguments):
    with pytest.raises(RdmpError):
        Skill.learn(*arguments)
