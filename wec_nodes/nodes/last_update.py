"""The learner's last update, kept for whichever control node is started again."""

from rclpy.serialization import deserialize_message, serialize_message

from wec_nodes.core.signals import ModelUpdate
from wec_nodes.estimation.constants.belief import OF_BODY, OF_PTO
from wec_nodes.nodes.base import GraphNode, message_type
from wec_nodes.nodes.convert import to_message
from wec_nodes.scenario.decoding import decoder
from wec_nodes.scenario.graph import TOPICS

CHANGES = (*OF_BODY, *OF_PTO, "position_offset", "gauge_distance")
"""The fields of an update that are added to the model."""
_KEY = "last_update"


def store_update(node: GraphNode, update: ModelUpdate) -> None:
    node.memory.store_bytes(_KEY, serialize_message(to_message(update)))


def recall_update(node: GraphNode) -> ModelUpdate | None:
    """None unless the node has been restarted, and there has been an update."""
    if not (node.restarted and (data := node.memory.recall_bytes(_KEY))):
        return None
    update: ModelUpdate = decoder(TOPICS["model"].type, node.device)(deserialize_message(data, message_type("model")))
    return update
