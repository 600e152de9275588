"""Starting a graph, and joining it as a user's own node would."""

import os
import subprocess
from contextlib import contextmanager, suppress

import psutil
import rclpy
from rclpy.executors import SingleThreadedExecutor
from support import WEC, wait_for

from wec_nodes.launching.network import dds_environment
from wec_nodes.nodes.base import message_type, topic_qos


def node_processes(process):
    """By the name of the node."""
    found = {}
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.Error, ValueError):
            words = child.cmdline()
            found[words[words.index("wec_nodes.nodes") + 1]] = child
    return found


def alive(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [process] if process.status() != psutil.STATUS_ZOMBIE else []
    return found


@contextmanager
def running(*words, prefix=()):
    command = [*prefix, *WEC, *map(str, words), "--quiet"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate(timeout=60)


class Peer:
    def __init__(self, namespace):
        self._context = rclpy.Context()
        before = dict(os.environ)
        os.environ.update(dds_environment())
        rclpy.init(context=self._context)
        self.node = rclpy.create_node("peer", namespace=namespace, context=self._context)
        os.environ.clear()
        os.environ.update(before)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def collect(self, topic):
        """A list that grows while the peer waits."""
        messages = []
        subscription = self.node.create_subscription(message_type(topic), topic, messages.append, topic_qos(topic))
        self.wait(subscription.get_publisher_count, f"a publisher of {topic}")
        return messages

    def wait(self, condition, what):
        def spin():
            for _ in range(50):
                self._executor.spin_once(0)
            return condition()

        return wait_for(spin, what)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        assert client.wait_for_service(60), name
        future = client.call_async(kind.Request(**fields))
        self.wait(future.done, name)
        self.node.destroy_client(client)
        return future.result()

    def close(self):
        self.node.destroy_node()
        rclpy.shutdown(context=self._context)
