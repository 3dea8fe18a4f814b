"""Each gripper against a loopback server that speaks its protocol."""

import contextlib
import socketserver
import struct
import threading
import time

import pytest

from rdmp_bt import RobotError
from rdmp_bt.devices.base import Setup
from rdmp_bt.devices.grippers.onrobot import Rg2, Rg2Ft
from rdmp_bt.devices.grippers.robotiq import RobotiqGripper
from tests.support import kinds


class Fingers:
    """They take a few polls to move, and stop at 30 mm if there is a part."""

    def __init__(self, has_part):
        self.has_part, self.is_closed, self.polls_left = has_part, False, 0
        self.force = self.trouble = None

    def go(self, closed, force):
        self.is_closed, self.force, self.polls_left = closed, force, 4

    def poll(self):
        self.polls_left = max(self.polls_left - 1, 0)
        holding = self.is_closed and self.has_part and not self.polls_left
        return bool(self.polls_left), holding, 30 if holding else 0 if self.is_closed else 85


def speak_robotiq(handler, fingers):
    registers = {"ACT": 0, "POS": 0}
    for line in handler.rfile:
        verb, *words = line.decode().split()
        if fingers.trouble == "hang up":
            return
        if verb == "SET":
            registers |= dict(zip(words[::2], map(int, words[1::2]), strict=True))
            if "POS" in words and registers["ACT"]:
                fingers.go(registers["POS"] == 255, 20 + registers["FOR"] / 255 * 215)
            handler.wfile.write(b"ack")
            continue
        moving, holding, width_mm = fingers.poll()
        values = {"STA": 3 * registers["ACT"], "PRE": registers["POS"], "POS": round(230 - 227 * width_mm / 85)}
        values |= {"OBJ": 0 if moving else 2 if holding else 3, "FLT": 14 * (fingers.trouble == "trip")}
        handler.wfile.write(f"{words[0]} {values[words[0]]}\n".encode())


def speak_modbus(first_written, readable):
    def speak(handler, fingers):
        while (head := handler.rfile.read(7)) and fingers.trouble != "hang up":
            number, _, length, unit = struct.unpack(">HHHB", head)
            function, first, count = struct.unpack_from(">BHH", body := handler.rfile.read(length - 1))
            registers = readable(*fingers.poll(), fingers.trouble == "trip")
            reply = bytes([function | 0x80, 2])
            if unit == 65 and function == 16 and (first, count) == (first_written, 3):
                force, width, control = struct.unpack_from(">3H", body, 6)
                if control == 1:
                    fingers.go(width == 0, force / 10)
                reply = body[:5]
            elif unit == 65 and function == 3 and set(range(first, first + count)) <= set(registers):
                reply = struct.pack(f">BB{count}H", 3, 2 * count, *(registers[first + n] for n in range(count)))
            handler.wfile.write(struct.pack(">HHHB", number, 0, len(reply) + 1, unit) + reply)

    return speak


PROTOCOLS = {
    RobotiqGripper: speak_robotiq,
    Rg2: speak_modbus(0, lambda busy, held, mm, tripped: {267: 10 * mm, 268: busy | held << 1 | tripped << 3}),
    Rg2Ft: speak_modbus(2, lambda busy, held, mm, tripped: {280: 10 * mm, 281: busy, 282: held}),
}


@contextlib.contextmanager
def connected(gripper_class, fingers, protocol=None, **keys):
    if gripper_class is not RobotiqGripper:
        pytest.importorskip("pymodbus", reason="the ur extra is not installed")

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            (protocol or PROTOCOLS[gripper_class])(self, fingers)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            settings = gripper_class.Settings(host="127.0.0.1", port=server.server_address[1], **keys)
            with contextlib.closing(gripper_class(settings, Setup())) as gripper:
                yield gripper
        finally:
            server.shutdown()


def settled(gripper):
    deadline_s = time.monotonic() + 30
    while (state := gripper.state()).moving:
        assert time.monotonic() < deadline_s
        time.sleep(0.002)
    return state


@pytest.mark.parametrize("has_part", [True, False])
@pytest.mark.parametrize("gripper_class", PROTOCOLS)
def test_it_grasps_tells_whether_it_holds_and_releases(gripper_class, has_part):
    with connected(gripper_class, fingers := Fingers(has_part)) as gripper:
        gripper.grasp(35.0)
        assert gripper.state().moving
        state = settled(gripper)
        assert (state.holding, state.width_m) == (has_part, pytest.approx(0.03 * has_part, abs=2e-4))
        assert fingers.force == pytest.approx(35.0, abs=0.5)
        gripper.release()
        assert settled(gripper) == (False, False, pytest.approx(0.085))


@pytest.mark.parametrize("gripper_class", PROTOCOLS)
def test_its_width_is_trusted_only_where_the_cell_says_how_far(gripper_class):
    with connected(gripper_class, Fingers(True)) as gripper:
        assert gripper.width_tolerance_m is None
    with connected(gripper_class, Fingers(True), width_tolerance="2 mm") as gripper:
        assert gripper.width_tolerance_m == 0.002


@pytest.mark.parametrize(
    ("gripper_class", "trouble", "message"),
    [
        *((each, "hang up", "does not answer") for each in PROTOCOLS),
        (RobotiqGripper, "trip", "fault 14"),
        (Rg2, "trip", "safety switch"),
    ],
)
def test_a_fault_or_a_lost_link_is_latched(gripper_class, trouble, message):
    with connected(gripper_class, fingers := Fingers(True)) as gripper:
        fingers.trouble = trouble
        with pytest.raises(RobotError, match=message):
            gripper.grasp(20.0)
            settled(gripper)
        fingers.trouble = None
        with pytest.raises(RobotError, match=message):
            gripper.release()


def test_a_robotiq_gripper_is_activated_by_its_first_command_and_not_by_connecting():
    with connected(RobotiqGripper, Fingers(True)) as gripper:
        assert not (gripper.is_active or gripper.senses_parts)
        gripper.release()
        assert not settled(gripper).holding and gripper.is_active and gripper.senses_parts


@pytest.mark.parametrize(
    ("keys", "width_m"),
    [
        ({"model": "Hand-E"}, 0.0206),
        ({"stroke": "50 mm"}, 0.0206),
        ({"model": "2f-140"}, 0.0493),
        ({"closed_count": 200}, 0.0216),
    ],
)
def test_a_robotiqs_count_of_150_is_read_by_its_model(keys, width_m):
    with connected(RobotiqGripper, Fingers(True), **keys) as gripper:
        gripper.grasp(20.0)
        assert settled(gripper).width_m == pytest.approx(width_m, abs=1e-4)


def test_an_rg2_whose_safety_switch_is_only_pushed_goes_on():
    pushed = speak_modbus(0, lambda busy, held, mm, tripped: {267: 10 * mm, 268: busy | held << 1 | 0b1_0100})
    with connected(Rg2, Fingers(True), pushed) as gripper:
        gripper.grasp(20.0)
        assert settled(gripper).holding


def test_the_wrong_register_map_is_found_before_anything_is_written():
    with pytest.raises(RobotError, match="type right"), connected(Rg2, fingers := Fingers(True), PROTOCOLS[Rg2Ft]):
        pass
    assert fingers.force is None


@pytest.mark.parametrize(("sensor", "faults"), [("", []), (", input: part", ["dropped"])])
def test_a_digital_gripper_waits_and_believes_its_sensor(bench, sensor, faults):
    cell = f"""gripper: {{type: digital, output: close, travel_time: 300 ms{sensor}}}
signals: {{inputs: {{part: 0}}, outputs: {{close: 3}}}}
simulation: {{inputs: {{part: {{from: 0.3 s, until: 1 s}}}}}}"""
    assert (
        kinds(bench.run("grasp, require: {condition: {gripper: holding}}, move: {by: [0.1, 0, 0]}", cell=cell))
        == faults
    )
