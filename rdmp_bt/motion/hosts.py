"""Where the engine runs. Nothing in the tree knows which host it has."""

from abc import ABC, abstractmethod

from rdmp_bt.devices.base import Robot
from rdmp_bt.errors import RdmpError, RobotError
from rdmp_bt.motion.engine import Engine
from rdmp_bt.motion.limits import Contact, Limits
from rdmp_bt.motion.messages import Freedrive, Report, Request, SetOutput, SetPayload

TICK_S = 0.01


class Host(ABC):
    @abstractmethod
    def send(self, request: Request) -> None: ...

    @abstractmethod
    def advance(self) -> Report:
        """Let about one tick of robot time pass. Raises RobotError once the robot has failed."""

    @abstractmethod
    def close(self) -> None: ...


class ControlLoop:
    """An engine joined to a robot. Its clock starts at `start_s`, whatever the robot's reads."""

    def __init__(self, robot: Robot, limits: Limits, contact: Contact, start_s: float) -> None:
        self._robot = robot
        self._freedrive = False
        state = robot.read()
        self.engine = Engine(limits, contact, state, start_s - state.time_s - robot.period_s)

    def accept(self, request: Request) -> None:
        if isinstance(request, SetOutput):
            self._robot.set_output(request.pin, request.high)
        elif isinstance(request, SetPayload):
            self._robot.set_payload(request.mass_kg, request.centre_in_tool)
        elif isinstance(request, Freedrive):
            self._robot.set_freedrive(request.on)
            self._freedrive = request.on
        else:
            self.engine.accept(request)

    def cycle(self) -> None:
        state = self._robot.read()
        if self._freedrive:
            self.engine.go_limp(state)
        command = self.engine.step(state, self._robot.period_s)
        if not self._freedrive:
            self._robot.command(command)


class LockStepHost(Host):
    """Engine, physics and tree advance together on robot time: fast, and the same for the same seed."""

    def __init__(self, robot: Robot, limits: Limits, contact: Contact, start_s: float) -> None:
        self._robot = robot
        self._loop = ControlLoop(robot, limits, contact, start_s)
        self._cycles_per_tick = max(1, round(TICK_S / robot.period_s))

    def send(self, request: Request) -> None:
        self._loop.accept(request)

    def advance(self) -> Report:
        try:
            for _ in range(self._cycles_per_tick):
                self._loop.cycle()
        except RdmpError:
            raise
        except Exception as error:
            raise RobotError(f"the robot's driver raised {type(error).__name__}: {error}") from error
        return self._loop.engine.report()

    def close(self) -> None:
        self._robot.close()
