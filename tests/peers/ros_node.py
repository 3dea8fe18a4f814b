"""Another ROS 2 node, in plain rclpy: services, an action, a camera, and a client of `rdmp-bt ros`.

Each line on standard input is a command, and is answered with all that it has seen, as JSON.
"""

import json
import queue
import sys
import threading
import time

import rclpy
from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.action import ActionClient, ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.duration import Duration
from rclpy.task import Future
from rdmp_bt_interfaces.action import RunTask
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from std_srvs.srv import SetBool, Trigger
from test_msgs.action import Fibonacci
from test_msgs.srv import Arrays, BasicTypes

rclpy.init()
node, group = rclpy.create_node("peer"), ReentrantCallbackGroup()
seen = {"calls": [], "goals": [], "ends": [], "acceptances": [], "feedback": [], "results": [], "poses": []}
camera = {"frame_id": "base", "age_s": 0.0, "position": None}
commands, handles = queue.SimpleQueue(), []


async def sleep(seconds):
    done = Future()
    timer = node.create_timer(seconds, lambda: done.done() or done.set_result(True), callback_group=group)
    await done
    timer.cancel()


def clamp(request, response):
    seen["calls"].append(f"clamp {request.data}")
    response.success, response.message = request.data, "closed" if request.data else "it will not open"
    return response


async def slow(_, response):
    seen["calls"].append("slow")
    await sleep(1.0)
    seen["calls"].append("slow answered")
    response.success = True
    return response


def echo(request, response):
    for name in request.get_fields_and_field_types():
        setattr(response, name, getattr(request, name))
    return response


async def count(goal):
    """Takes 0.1 s for each of its order. It aborts the order 13, and the order 99 cannot be cancelled."""
    seen["goals"].append(goal.request.order)
    sequence = [0, 1]
    while len(sequence) <= goal.request.order and not goal.is_cancel_requested:
        await sleep(0.1)
        sequence.append((sequence[-1] + sequence[-2]) % 10**6)
    end = "canceled" if goal.is_cancel_requested else "abort" if goal.request.order == 13 else "succeed"
    getattr(goal, end)()
    seen["ends"].append(end)
    return Fibonacci.Result(sequence=sequence)


def look():
    if camera["position"]:
        message = PoseStamped()
        message.header.frame_id = camera["frame_id"]
        message.header.stamp = (node.get_clock().now() - Duration(seconds=camera["age_s"])).to_msg()
        point = message.pose.position
        point.x, point.y, point.z = camera["position"]
        message.pose.orientation.x, message.pose.orientation.w = 1.0, 0.0
        pictures.publish(message)


async def run_task(task, parameters=""):
    feedback = lambda message: seen["feedback"].append([message.feedback.node, message.feedback.time_s])  # noqa: E731
    handle = await client.send_goal_async(RunTask.Goal(task=task, parameters=parameters), feedback)
    seen["acceptances"].append(handle.accepted)
    if handle.accepted:
        handles.append(handle)
        ending = await handle.get_result_async()
        fields = {name: getattr(ending.result, name) for name in ending.result.get_fields_and_field_types()}
        seen["results"].append(fields | {"goal_status": ending.status})


def obey():
    while not commands.empty():
        name, _, rest = commands.get().strip().partition(" ")
        if name == "camera":
            camera.update(json.loads(rest))
        elif name == "goal":
            node.executor.create_task(run_task, *json.loads(rest))
        elif name == "cancel":
            handles[-1].cancel_goal_async()
        print(json.dumps(seen | {"is_served": client.server_is_ready(), "time_s": time.time()}), flush=True)


def note_pose(message):
    seen["poses"].append([message.pose.position.x, message.pose.position.y, message.pose.position.z])


def listen():
    for line in sys.stdin:
        commands.put(line)
    rclpy.shutdown()


node.create_service(SetBool, "/clamp", clamp)
node.create_service(Trigger, "/slow", slow, callback_group=group)
node.create_service(BasicTypes, "/echo", echo)
node.create_service(Arrays, "/arrays", echo)
ActionServer(
    node,
    Fibonacci,
    "/count",
    count,
    callback_group=group,
    goal_callback=lambda goal: GoalResponse.ACCEPT if goal.order >= 0 else GoalResponse.REJECT,
    cancel_callback=lambda goal: CancelResponse.REJECT if goal.request.order == 99 else CancelResponse.ACCEPT,
    result_timeout=900,
)
pictures, client = (
    node.create_publisher(PoseStamped, "/camera/ring", 1),
    ActionClient(node, RunTask, "/rdmp_bt/run_task"),
)
node.create_subscription(PoseStamped, "/rdmp_bt/pose", note_pose, 10)
node.create_subscription(
    WrenchStamped, "/rdmp_bt/wrench", lambda message: seen.update(frame=message.header.frame_id), 1
)
node.create_subscription(JointState, "/rdmp_bt/joint_states", lambda message: seen.update(joints=message.name), 1)
node.create_subscription(String, "/rdmp_bt/tree", lambda message: seen.update(tree=json.loads(message.data)), 10)
node.create_timer(0.05, look)
node.create_timer(0.01, obey)
threading.Thread(target=listen, daemon=True).start()
print("Ready", flush=True)
rclpy.spin(node)
