"""Controllers of each generation, with fieldbuses, URCaps and tool data of their own, on the emulator."""

import json

import pytest

import rdmp_bt
from tests.emulation import CELLS, EMULATOR_MARKS, PATIENT, emulator, started, write_ur_cell
from tests.support import PICK, TASKS, Trace, kinds

pytestmark = EMULATOR_MARKS
NUDGE = "move: {by: [0, 0.01, 0]}"
PLC_SIGNALS = """signals:
  inputs: {start: bit 0, stop: bit 1, job: int 0}
  outputs: {ready: bit 0, done: bit 1, result: int 0}"""
SENSOR = """
import json, socket
from rdmp_bt import ForceReading, ForceSensor

class Sensor(ForceSensor):
    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        self.lines = socket.create_connection(("127.0.0.1", 30099)).makefile("rw")

    def read(self):
        print("sensor", file=self.lines, flush=True)
        return ForceReading(*json.loads(self.lines.readline()))

def register(plugins):
    plugins.add("sensor", Sensor)
"""


def run(folder, steps, robot="", more="", **options):
    (folder / "task.yaml").write_text(f"format: 1\ntree: [{steps}]")
    cell = write_ur_cell(folder, robot if "patience" in robot else f"{PATIENT}, {robot}", more)
    return rdmp_bt.run(folder / "task.yaml", cell=cell, out=folder / "runs", **options)


def controller(version, *flags):
    return emulator(CELLS / "ur_emulated.yaml", "--controller", version, *flags)


@pytest.fixture(scope="class")
def shared_emulator(tmp_path_factory):
    cell = tmp_path_factory.mktemp("emulated") / "cell.yaml"
    cell.write_text(f"format: 1\nextends: {CELLS / 'plc_cell.yaml'}\nsimulation: {{plc: []}}")
    with emulator(cell) as running:
        yield running


@pytest.fixture
def robot(shared_emulator):
    yield shared_emulator
    shared_emulator.ask("settling 0 0")
    for command in ("moment_about_tcp 0", "watchdog_protects 0", "push 0 0 0", "installation 0.9 0.07 0.16", "clear"):
        shared_emulator.ask(command)


class TestESeries:
    def test_tool_data_that_the_cell_leaves_out_are_the_controllers(self, robot, tmp_path):
        robot.ask("installation 1.4 0.05 0.17")
        start = robot.ask()["pose"]
        result = run(tmp_path, f"{NUDGE}, retract_along_path", more="tool: {point: , mass: }")
        truth, trace = robot.ask(), Trace(result)
        assert result.status == "success" and (truth["payload_kg"], truth["tcp"][2]) == (1.4, 0.17)
        assert "1.4 kg" in trace.logs()[0] and not any("unchecked" in line for line in trace.logs())
        assert trace.positions[0, 2] == pytest.approx(start[2] - 0.01, abs=3e-4)

    def test_a_tool_that_nobody_has_measured_is_refused(self, robot, tmp_path):
        robot.ask("installation 0 0 0")
        result = run(tmp_path, NUDGE, more="tool: {point: , mass: }")
        assert result.exit_status == 2 and "`point` and `mass`" in result.message and not robot.ask()["is_playing"]

    def test_a_new_payload_hides_no_load(self, robot, tmp_path):
        push = lambda question: bool(robot.ask("push 12 0 0"))  # noqa: E731
        result = run(tmp_path, "confirm: go, wait: 0.2, set_payload: 500 g, wait: 0.2", confirm=push)
        assert Trace(result).wrenches[-50:, :3].mean(axis=0) == pytest.approx([12.0, 0.0, 4.9], abs=0.7)

    @pytest.mark.parametrize(("is_about_tcp", "verdict"), [(0, "ok"), (1, "failed")])
    def test_the_doctor_compares_the_tool_and_finds_the_moments_point(self, robot, tmp_path, is_about_tcp, verdict):
        robot.ask(f"moment_about_tcp {is_about_tcp}")
        robot.ask("installation 0.9 0.07 0.15")
        with started("doctor", write_ur_cell(tmp_path), "--push-wait", 60, "--json", cwd=tmp_path) as process:
            for prompt, push in (("Push the gripper", "push 0 0 -15"), ("sideways", "push_tip 0 15 0")):
                robot.wait_for(lambda _, prompt=prompt: prompt in (tmp_path / "stderr.txt").read_text())
                robot.ask(push)
            checks = {each["check"]: each for each in json.loads(process.communicate(timeout=60)[0])["checks"]}
        verdicts = [checks[name]["verdict"] for name in ("payload", "centre of mass", "tool point", "moment")]
        assert verdicts == ["ok", "ok", "warning", verdict] and "150.0" in checks["tool point"]["detail"]
        assert ("moment_about to tool_point" in checks["moment"]["detail"]) == bool(is_about_tcp)

    def test_a_urcaps_moment_about_the_tool_point_can_be_named(self, robot, tmp_path):
        robot.ask("moment_about_tcp 1")
        push = lambda question: bool(robot.ask("push_tip 15 0 0"))  # noqa: E731
        result = run(tmp_path, "confirm: go, wait: 0.3", "moment_about: tool_point", confirm=push)
        assert Trace(result).wrenches[-50:, 3:].mean(axis=0) == pytest.approx([0, 0, 0], abs=0.1)

    def test_beside_a_fieldbus_and_a_urcap_the_upper_registers_work_and_every_pin_switches(self, robot, tmp_path):
        robot.ask("fieldbus")
        robot.ask("tool_urcap")
        assert "`registers` to upper" in run(tmp_path, NUDGE).message
        signals = "signals: {outputs: {lamp: 3, valve: 17}}"
        result = run(tmp_path, f"{NUDGE}, set_output: lamp, set_output: valve", "registers: upper", signals)
        assert result.status == "success" and robot.ask()["outputs"] == 1 << 3 | 1 << 17

    @pytest.mark.parametrize(
        ("port", "service"), [(30004, "Data Exchange"), (29999, "Dashboard"), (30003, "Real-Time")]
    )
    def test_a_service_that_is_off_is_named(self, robot, tmp_path, port, service):
        robot.ask(f"disable {port}")
        result = run(tmp_path, NUDGE)
        assert kinds(result) == ["no_link"] and service in result.message and "Services" in result.message

    def test_the_plc_example_shakes_hands_through_the_registers(self, robot, tmp_path):
        robot.ask("fieldbus")
        cell = write_ur_cell(tmp_path, f"{PATIENT}, registers: upper", PLC_SIGNALS)
        with started("run", TASKS / "plc.yaml", "--cell", cell, cwd=tmp_path) as process:
            robot.wait_for(lambda truth: truth["signals"]["ready"])
            robot.ask("input job -7")
            robot.ask("input start 1")
            assert robot.wait_for(lambda truth: truth["signals"]["done"])["signals"] == {
                "ready": 0,
                "done": 1,
                "result": 3,
            }
            robot.ask("input stop 1")
            robot.ask("input start 0")
            assert process.wait(60) == 0 and not robot.ask()["signals"]["done"]
        assert Trace(tmp_path / "runs").of("variable")[0]["value"] == -7

    def test_a_watchdog_that_raises_a_protective_stop_never_trips_in_a_sound_run(self, robot, tmp_path):
        robot.ask("watchdog_protects 1")
        assert run(tmp_path, f"{NUDGE}, set_payload: 0 g, tare, retract_along_path").status == "success"
        assert not robot.ask()["is_stopped_for_safety"] and not robot.ask()["is_playing"]

    @pytest.mark.parametrize("seconds", ["0.7 0", "0 0.7"])
    def test_a_slow_end_of_the_stream_or_payload_does_not_starve_the_watchdog(self, robot, tmp_path, seconds):
        robot.ask(f"settling {seconds}")
        result = run(tmp_path, f"{NUDGE}, set_payload: 100 g, retract_along_path", "emulator_patience: 0.5 s")
        assert result.status == "success"

    def test_a_robotiq_opens_to_the_width_that_is_asked_for(self, robot, tmp_path):
        assert run(tmp_path, "release: {width: 35 mm}").status == "success"
        assert robot.ask()["width_m"] == pytest.approx(0.035, abs=3e-4)


def test_a_newer_polyscope_x_takes_an_upload_but_not_the_upper_registers(tmp_path):
    with controller("10.11"):
        assert "cannot use the upper registers" in run(tmp_path, NUDGE, "registers: upper").message
        assert run(tmp_path, NUDGE).status == "success"


@pytest.mark.slow
def test_a_cb3_inserts_only_with_an_external_sensor(tmp_path):
    (tmp_path / "sensor.py").write_text(SENSOR)
    steps = f"{PICK}, insert: {{skill: ring, to: pallet_1.hole}}, release"
    with controller("3.15") as robot:
        assert "joint currents" in run(tmp_path, steps).message
        result = run(tmp_path, steps, more="force_sensor: {type: sensor}", plugins=[tmp_path / "sensor.py"], speed=3)
        truth = robot.ask()
    assert result.status == "success" and truth["parts"]["ring_1"] == "pallet_1.hole" and truth["peak_force_n"] < 25.0
