"""The flags of `learn` that reach beyond the readers."""

import shutil

import numpy as np
import pytest
from typer.testing import CliRunner

from rdmp_bt import Pose, RdmpError, Skill
from rdmp_bt.arms.ur_models import ARMS
from rdmp_bt.cli.main import app
from rdmp_bt.journal.reading import open_run
from tests.learning.logs import HEADER, P, Q, T, table
from tests.learning.test_conventions import JOINT_LOGS, JOINTS
from tests.support import ROOT


def invoke(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output


@pytest.fixture
def learn(tmp_path):
    def run(*arguments):
        invoke("learn", *arguments, "-o", tmp_path / "skill.yaml", "--force")
        return Skill.load(tmp_path / "skill.yaml")

    return run


def test_a_stretch_is_cut_out_by_time_and_the_plot_shows_the_rest(tmp_path, learn):
    there_and_back = [np.concatenate([part[::-1], part[1:], part[-2::-1]]) for part in (P, Q)]
    (log := tmp_path / "log.csv").write_text(table(HEADER, 500.0 + np.arange(301) * T[1], *there_and_back))
    skill = learn(log, "--from", "2", "--to", "4000ms", "--plot", tmp_path / "fit.html")
    assert [*skill.start.xyz, *skill.goal.xyz, skill.duration_s] == pytest.approx([*P[0], *P[-1], 2.0])
    assert "kept 2.00 to 4.00 s of the 6.00 s recorded" in skill.notes
    assert (tmp_path / "fit.html").read_text().count('"text":"cut"') == 2
    with pytest.raises(RdmpError, match=r"runs from 0 to 6\.00 s"):
        learn(log, "--from", "502")


def test_a_run_and_its_exports_give_the_same_skill(tmp_path, learn):
    run = shutil.copytree(ROOT / "tests" / "formats" / "1" / "run", tmp_path / "runs" / "first")
    samples = open_run(run).samples()
    last = samples[samples[:, 0] <= samples[0, 0] + 1.5 + 1e-6][-1]
    for name in ("run.csv", "run.mcap"):
        invoke("export", run, "-o", tmp_path / name)
    for source in (run, run.parent, run / "journal.jsonl", tmp_path / "run.csv", tmp_path / "run.mcap"):
        skill = learn(source, "--to", "1.5")
        assert [*skill.start.xyz, *skill.goal.xyz] == pytest.approx([*samples[0, 2:5], *last[2:5]], abs=1e-7)


def test_joint_angles_lead_to_the_flange_or_the_tool_point(tmp_path, learn):
    (log := tmp_path / "log.csv").write_text(JOINT_LOGS["RTDE"])
    flange = ARMS["ur10e"].chain.flange(JOINTS[-1])
    assert learn(log, "--model", "UR10e").goal.xyz == pytest.approx(flange.xyz)
    tool_point = learn(log, "--model", "ur10e", "--tool-point", "0,0,160mm").goal
    assert tool_point.xyz == pytest.approx((flange @ Pose((0.0, 0.0, 0.16))).xyz)
    for flags, message in (
        (("--model", "ur5x"), "did you mean"),
        (("--tool-point", "0,0,0.1"), "goes with --model"),
        (("--model", "ur5e", "--tool-point", "0,0,160"), "a bare number is metres"),
    ):
        with pytest.raises(RdmpError, match=message):
            learn(log, *flags)
