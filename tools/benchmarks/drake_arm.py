"""A plug-in robot on Drake: a springy hand, a part between flat fingers, and one hole. It shares no physics with ours.

The hand has the measured arm's lag, stiffness and noise. Its part is in it from the start, and only the hole is solid.
"""

import math

import numpy as np
from pydrake import all as drake

import rdmp_bt
from rdmp_bt.geometry.pose import Pose
from rdmp_bt.simulation.scenario import Sensor, SimulatedArm
from rdmp_bt.simulation.servo import Servo

HOLE = "pallet_1.hole"
ARM, SENSOR = SimulatedArm(), Sensor()
PERIOD_S, FLANGE_M, SLIP_FORCE_N = 0.002, 0.16, 16.0
HAND_KG, HAND_KG_M2, DAMPING_RATIO = 1.0, 0.005, 0.4
# Stiff enough that an edge sinks in by hundredths of a millimetre.
MODULUS_PA = 2e10
# The grip is elastic, and then slips. These are its stiffnesses in sliding and in turning.
GRIP_N_PER_M, GRIP_NM_PER_RAD = 2e6, 200.0
ROUND_CORNERS, PLATE_M = 64, 0.07


def corners_of(outline):
    """Anticlockwise."""
    return np.array(outline.corners) if outline.corners else outline.rim(ROUND_CORNERS if outline.is_round else 4)


def section(corners, grown_m, z_m):
    """Each side of a convex outline is moved outwards."""
    sides = np.roll(corners, -1, axis=0) - corners
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / np.linalg.norm(sides, axis=1, keepdims=True)
    before = np.roll(normals, 1, axis=0)
    mitres = (normals + before) / (1.0 + np.sum(normals * before, axis=1, keepdims=True))
    return np.column_stack([corners + grown_m * mitres, np.full(len(corners), z_m)])


def part_shape(hole):
    corners, chamfer_m = corners_of(hole.part), hole.part_chamfer_m
    levels = [(-chamfer_m, hole.tip_m), (0.0, hole.tip_m - chamfer_m), (0.0, hole.tip_m - hole.part_height_m)]
    return drake.Convex(np.vstack([section(corners, *level) for level in levels]).T, "part")


def fixture_shape(hole):
    """The surface, from the plate's edge in to the middle of the bottom."""
    corners, wall_m, chamfer_m = corners_of(hole.part), hole.clearance_m / 2.0, hole.chamfer_m - hole.part_chamfer_m
    levels = [(PLATE_M, hole.mouth_m), (wall_m + chamfer_m, hole.mouth_m)]
    if chamfer_m > 1e-9:
        levels.append((wall_m, hole.mouth_m + chamfer_m))
    levels.append((wall_m, hole.tip_m))
    points = [*np.vstack([section(corners, *level) for level in levels]), (0.0, 0.0, hole.tip_m)]
    lines, count = [f"v {x} {y} {z}" for x, y, z in points], len(corners)
    for level in range(len(levels)):
        for index in range(count):
            first, second = level * count + index + 1, level * count + (index + 1) % count + 1
            if level == len(levels) - 1:
                lines.append(f"f {second} {first} {len(points)}")
            else:
                lines += [f"f {second} {first} {first + count}", f"f {second} {first + count} {second + count}"]
    return drake.Mesh(drake.InMemoryMesh(mesh_file=drake.MemoryFile("\n".join(lines), ".obj", "fixture")))


def as_transform(pose):
    return drake.RigidTransform(drake.Quaternion(np.roll(pose.xyzw, 1) / np.linalg.norm(pose.xyzw)), pose.position)


def as_pose(transform):
    return Pose(transform.translation(), np.roll(transform.rotation().ToQuaternion().wxyz(), -1))


def inertia(mass_kg, kg_m2):
    return drake.SpatialInertia(mass_kg, np.zeros(3), drake.UnitInertia(*[kg_m2 / mass_kg] * 3))


def within_disc(random, radius):
    angle_rad, distance = random.uniform(0.0, math.tau), radius * math.sqrt(random.uniform())
    return distance * math.cos(angle_rad), distance * math.sin(angle_rad)


class DrakeArm(rdmp_bt.Robot):
    """The errors are those of docs/parts.md, drawn from the run's seed."""

    real_time, period_s, lag_s = False, PERIOD_S, ARM.lag

    def __init__(self, settings, setup):
        super().__init__(settings, setup)
        setup.shared["drake"] = self
        self.random = random = np.random.default_rng(setup.seed)
        self.hole = setup.holes()[HOLE]
        turn = (*within_disc(random, math.radians(1.0)), math.radians(random.uniform(-5.0, 5.0)))
        self.seat = setup.frames.in_base(HOLE) @ Pose.from_rotation_vector(turn, (*within_disc(random, 0.003), 0.0))
        askew = (math.radians(random.uniform(-3.0, 3.0)), 0.0, 0.0)
        in_hand = Pose.from_rotation_vector(askew, (0.0, random.uniform(-0.001, 0.001), 0.0))
        self.moment_bias_nm = random.normal(0.0, SENSOR.moment_bias, 3)
        self.servo = Servo(setup.frames.in_base("home"), ARM.lag)
        self.time_s = self.load_n = self.peak_force_n = 0.0
        self.build(in_hand, random.uniform(0.15, 0.7))
        self.stuck_at = np.zeros(2)

    def build(self, in_hand, friction):
        builder = drake.DiagramBuilder()
        config = drake.MultibodyPlantConfig(time_step=PERIOD_S, discrete_contact_approximation="lagged")
        plant, _ = drake.AddMultibodyPlant(config, builder)
        self.plant = plant
        plant.mutable_gravity_field().set_gravity_vector(np.zeros(3))
        model = plant.AddModelInstance("tool")
        self.hand = plant.AddRigidBody("hand", model, inertia(HAND_KG, HAND_KG_M2))
        pads = plant.AddRigidBody("pads", model, inertia(0.01, 1e-6))
        self.grip = plant.AddRigidBody("part", model, inertia(0.03, 1e-5))
        slide = drake.PrismaticJoint("slide", self.hand.body_frame(), pads.body_frame(), [0.0, 0.0, 1.0])
        turn = drake.RevoluteJoint("turn", pads.body_frame(), self.grip.body_frame(), [1.0, 0.0, 0.0])
        self.limits = np.array([SLIP_FORCE_N, SLIP_FORCE_N * ARM.grip_radius])
        self.grip_stiffness = np.array([GRIP_N_PER_M, GRIP_NM_PER_RAD])
        for joint, limit, stiffness in zip((slide, turn), self.limits, self.grip_stiffness, strict=True):
            actuator = plant.AddJointActuator(joint.name(), plant.AddJoint(joint), limit)
            actuator.set_controller_gains(drake.PdControllerGains(p=stiffness, d=stiffness * PERIOD_S))

        rigid, compliant = drake.ProximityProperties(), drake.ProximityProperties()
        for properties in (rigid, compliant):
            drake.AddContactMaterial(properties, dissipation=20.0, friction=drake.CoulombFriction(friction, friction))
        drake.AddRigidHydroelasticProperties(rigid)
        drake.AddCompliantHydroelasticProperties(1.0, MODULUS_PA, compliant)
        self.in_hand, world = in_hand, plant.world_body()
        plant.RegisterCollisionGeometry(self.grip, as_transform(in_hand), part_shape(self.hole), "part", compliant)
        plant.RegisterCollisionGeometry(world, as_transform(self.seat), fixture_shape(self.hole), "fixture", rigid)
        plant.Finalize()

        self.simulator = drake.Simulator(builder.Build())
        self.context = plant.GetMyMutableContextFromRoot(self.simulator.get_mutable_context())
        self.grip_port = plant.get_desired_state_input_port(model)
        plant.SetFreeBodyPose(self.context, self.hand, as_transform(self.servo.pose))

    def command(self, pose):
        self.servo.target = pose

    def read(self):
        before, base = self.servo.pose, self.servo.step()
        force_n, moment_nm = self.spring_wrench(before, base)
        pulled = drake.ExternallyAppliedSpatialForce()
        pulled.body_index, pulled.p_BoBq_B = self.hand.index(), np.zeros(3)
        pulled.F_Bq_W = drake.SpatialForce(-base.rotate(moment_nm), -base.rotate(force_n))
        self.plant.get_applied_spatial_force_input_port().FixValue(self.context, [pulled])
        joints, play = self.plant.GetPositions(self.context)[-2:], self.limits / self.grip_stiffness
        self.stuck_at = np.clip(self.stuck_at, joints - play, joints + play)
        self.grip_port.FixValue(self.context, [*self.stuck_at, 0.0, 0.0])
        self.time_s += PERIOD_S
        self.simulator.AdvanceTo(self.time_s)

        self.load_n = float(np.linalg.norm(force_n))
        self.peak_force_n = max(self.peak_force_n, self.load_n)
        noise_n = self.random.normal(0.0, SENSOR.force_noise, 3)
        moment_nm += self.random.normal(0.0, SENSOR.moment_noise, 3) + np.cross((0.0, 0.0, -FLANGE_M), noise_n)
        moment_nm += min(self.load_n / 10.0, 1.0) * self.moment_bias_nm
        shown = base @ Pose(force_n / ARM.servo_stiffness)
        read_n, read_nm = (tuple(base.rotate(each).tolist()) for each in (force_n + noise_n, moment_nm))
        return rdmp_bt.RobotState(self.time_s, shown, read_n, read_nm)

    def spring_wrench(self, before, base):
        """What the hand does to the servo, in the tool's axes."""
        bent = base.inverse() @ as_pose(self.plant.EvalBodyPoseInWorld(self.context, self.hand))
        velocity, to_tool = self.plant.EvalBodySpatialVelocityInWorld(self.context, self.hand), base.inverse()
        step = before.inverse() @ base
        m_per_s = to_tool.rotate(velocity.translational()) - step.position / PERIOD_S
        rad_per_s = to_tool.rotate(velocity.rotational()) - np.array(step.rotation_vector) / PERIOD_S
        n_per_m = 1.0 / (1.0 / (ARM.stiffness * np.array([0.5, 0.5, 1.0])) + 1.0 / ARM.servo_stiffness)
        force_n = n_per_m * bent.position + 2.0 * DAMPING_RATIO * np.sqrt(n_per_m * HAND_KG) * m_per_s
        damping_nm = 2.0 * DAMPING_RATIO * math.sqrt(ARM.turn_stiffness * HAND_KG_M2) * rad_per_s
        return force_n, ARM.turn_stiffness * np.array(bent.rotation_vector) + damping_nm

    def set_payload(self, mass_kg, centre_in_tool):
        """Nothing weighs anything here."""

    @property
    def short_m(self):
        """The truth: how far the middle of the part's face is from the bottom."""
        part = as_pose(self.plant.EvalBodyPoseInWorld(self.context, self.grip)) @ self.in_hand
        return self.hole.tip_m - (self.seat.inverse() @ part @ Pose((0.0, 0.0, self.hole.tip_m))).xyz[2]


class HoldingGripper(rdmp_bt.Gripper):
    is_closed = False

    def grasp(self, force_n):
        self.is_closed = True

    def release(self):
        self.is_closed = False

    def state(self):
        return rdmp_bt.GripperState(moving=False, holding=self.is_closed)


def register(plugins):
    plugins.add("drake", DrakeArm)
    plugins.add("holding", HoldingGripper)
