"""What a simulated device shows to RViz and its like."""

from sensor_msgs.msg import JointState
from std_msgs.msg import String

from wec_nodes.core.signals import GroundTruth
from wec_nodes.device.urdf import describe
from wec_nodes.nodes.base import GraphNode
from wec_nodes.nodes.convert import to_time


def publish_description(node: GraphNode) -> None:
    """Publish the device's URDF."""
    node.outputs["robot_description"].publish(String(data=describe(node.device)))


def publish_truth(node: GraphNode, truth: GroundTruth) -> None:
    """Publish a tick of the truth, and its last sample as `joint_states`."""
    node.send("ground_truth", truth)
    position, velocity = truth.position[-1].tolist(), truth.velocity[-1].tolist()
    joints = JointState(name=list(node.device.dofs), position=position, velocity=velocity)
    joints.header.stamp = to_time(truth.tick.stamp)
    node.outputs["joint_states"].publish(joints)
