"""Single vectors and unit quaternions (x, y, z, w) in plain floats, fast enough for the control step."""

import math

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

ZERO: Vector = (0.0, 0.0, 0.0)
UP: Vector = (0.0, 0.0, 1.0)
IDENTITY: Quaternion = (0.0, 0.0, 0.0, 1.0)


def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def blend(a: Vector, b: Vector, share: float) -> Vector:
    """This share of the way from `a` to `b`."""
    return a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]), a[2] + share * (b[2] - a[2])


def across(a: Vector, unit_axis: Vector) -> Vector:
    """What is left of `a` without its part along the axis."""
    (x, y, z), (u, v, w) = a, unit_axis
    along = x * u + y * v + z * w
    return x - along * u, y - along * v, z - along * w


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def unit(a: Vector) -> Vector:
    """The direction of `a`, or zero where it has none."""
    length = math.hypot(*a)
    return scale(a, 1.0 / length) if length > 1e-12 else ZERO


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


def rotate(q: Quaternion, vector: Vector) -> Vector:
    x, y, z, w = q
    vx, vy, vz = vector
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return vx + w * tx + y * tz - z * ty, vy + w * ty + z * tx - x * tz, vz + w * tz + x * ty - y * tx


def rotate_back(q: Quaternion, vector: Vector) -> Vector:
    """Rotate by the inverse of `q`: from the outer frame's axes to those that `q` stands for."""
    x, y, z, w = q
    vx, vy, vz = vector
    tx, ty, tz = 2.0 * (y * vz - z * vy), 2.0 * (z * vx - x * vz), 2.0 * (x * vy - y * vx)
    return vx - w * tx + y * tz - z * ty, vy - w * ty + z * tx - x * tz, vz - w * tz + x * ty - y * tx


def x_and_z_axes(q: Quaternion) -> tuple[Vector, Vector]:
    """The first and the last column of its matrix."""
    x, y, z, w = q
    x_axis = 1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y + z * w), 2.0 * (x * z - y * w)
    z_axis = 2.0 * (x * z + y * w), 2.0 * (y * z - x * w), 1.0 - 2.0 * (x * x + y * y)
    return x_axis, z_axis


def exp(rotation_vector: Vector) -> Quaternion:
    x, y, z = rotation_vector
    angle = math.hypot(x, y, z)
    factor = math.sin(0.5 * angle) / angle if angle > 1e-12 else 0.5
    return x * factor, y * factor, z * factor, math.cos(0.5 * angle)


def log(q: Quaternion) -> Vector:
    """The shortest rotation vector that gives `q`."""
    x, y, z, w = q
    sine = math.hypot(x, y, z)
    factor = 2.0 * math.atan2(sine, abs(w)) / sine if sine > 1e-12 else 2.0
    return scale((x, y, z), math.copysign(factor, w))


def turn_between(start: Quaternion, end: Quaternion) -> Vector:
    """The shortest rotation vector, in the outer frame, that takes `start` to `end`."""
    return log(multiply(end, conjugate(start)))


def turn_from_z(direction: Vector) -> Quaternion:
    """The least turn that takes the z axis to this direction. To −z, it is half a turn about x."""
    x, y, z = direction
    w = math.hypot(x, y, z) + z
    if w <= 1e-9:
        return 1.0, 0.0, 0.0, 0.0
    length = math.hypot(x, y, w)
    return -y / length, x / length, 0.0, w / length


def from_roll_pitch_yaw(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Turn about the fixed x, then y, then z axis."""
    return multiply(exp((0.0, 0.0, yaw)), multiply(exp((0.0, pitch, 0.0)), exp((roll, 0.0, 0.0))))
