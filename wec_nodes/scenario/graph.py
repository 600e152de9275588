"""The one description of the graph. The nodes, `wec run`, the launch files and the docs all read it."""

from collections.abc import Iterable
from dataclasses import dataclass

from wec_nodes.device.sensors import MotionSettings
from wec_nodes.scenario.schema import Scenario


@dataclass(frozen=True)
class Topic:
    type: str
    rate: str
    description: str
    latched: bool = False
    """Late subscribers get what was said before. All topics are reliable."""


TOPICS = {
    "ground_truth": Topic("wec_nodes/msg/GroundTruth", "tick", "What really happened in the plant"),
    "commanded": Topic("wec_nodes/msg/SampleBlock", "tick", "What the simulated PTOs were told, for `motion`"),
    "waves": Topic("wec_nodes/msg/SampleBlock", "tick", "Samples of the up-wave gauge"),
    "snapshot": Topic("wec_nodes/msg/Snapshot", "tick", "The surface that a radar sees, for `fixed_time`"),
    "motion": Topic("wec_nodes/msg/SampleBlock", "tick", "Position, PTO force, load voltage and applied damping"),
    "extra": Topic("wec_nodes/msg/SampleBlock", "tick", "The rig file's `extra_channels`, in their own units"),
    "estimate": Topic("wec_nodes/msg/Estimate", "tick", "Estimated motion and excitation"),
    "forecast": Topic("wec_nodes/msg/Forecast", "tick", "The excitation to come"),
    "command": Topic("wec_nodes/msg/PtoCommand", "tick", "The damping that the controller asks for"),
    "actuation": Topic("wec_nodes/msg/Actuation", "tick", "The duty that the guard lets through"),
    "model": Topic("wec_nodes/msg/ModelUpdate", "review", "The verdict on the model, and its changes", latched=True),
    "model_taken": Topic("wec_nodes/msg/Event", "review", "When each node took an update, for replays", latched=True),
    "events": Topic("wec_nodes/msg/Event", "on change", "Faults and fallbacks, as they begin and end", latched=True),
    "progress": Topic("wec_nodes/msg/Progress", "20 ticks", "How far the recorder has written"),
    "ready": Topic("std_msgs/msg/String", "once", "The name of a node that has found its peers", latched=True),
    "joint_states": Topic(
        "sensor_msgs/msg/JointState", "tick", "Position and velocity; with no plant, from `recorder`"
    ),
    "robot_description": Topic("std_msgs/msg/String", "once", "The URDF, from the same node", latched=True),
    "configuration": Topic("wec_nodes/msg/Configuration", "once", "Scenario, device and calibration", latched=True),
    "cue": Topic("wec_nodes/msg/ReplayCue", "tick", "In a replay: how the recorded tick went"),
    "/diagnostics": Topic("diagnostic_msgs/msg/DiagnosticArray", "second", "Every node's health"),
    "/clock": Topic("rosgraph_msgs/msg/Clock", "tick", "Simulated time"),
}
MODEL_TOPICS = ("joint_states", "robot_description")
"""For viewers. The recorder publishes them where no node of the graph lists them, unless the lab does."""
SCALARS = "scalars"
"""Under this name the recorder offers a `std_msgs/msg/Float64` for each column of the time series."""
QUEUE_DEPTH = 500
"""Messages that a slow subscriber may fall behind before it loses one."""
PROGRESS_EVERY = 20  # ticks
SENSOR_TOPICS = ("ground_truth", "waves", "snapshot", "motion", "extra")
TICK_TOPICS = (*SENSOR_TOPICS, "estimate", "forecast", "command", "actuation")


@dataclass(frozen=True)
class NodeSpec:
    implementation: str
    description: str
    subscribes: tuple[str, ...]
    publishes: tuple[str, ...]
    keys: tuple[str, ...]
    """The scenario's keys, or whole sections, that are its parameters. It is given nothing else."""


COMMON_TOPICS = ("ready", "events", "/diagnostics")
"""Every node publishes these."""
UNRECORDED = ("ready", "commanded", "progress", "cue", "/clock")
"""`ros2 bag play --clock` makes its own clock, from the times in the bag."""
_RIG = (
    *("device", "froude_scale", "duration", "until_stopped", "timing", "simulation", "rig.type", "forecast.type"),
    "external",
)
_CONTROL = (
    *("model", "model_error", "froude_scale", "timing", "simulation", "rig.type", "forecast.type", "sea.depth"),
    "external",
    *("duration", "until_stopped"),  # so that a node can tell the count of a flickering fault before the run ends
    *(f"gauge.{key}" for key in ("distance", "aside", "noise", "resolution", "latency")),
    *(
        f"motion.{key}"
        for key in MotionSettings.model_fields
        if key.endswith(("latency", "sensors", "noise", "resolution"))
    ),
)
_RELEASE = ("start", "controller.type", "rig.armed")
PERFECT_FORECAST_KEYS = ("device", "sea", "beach")

NODES = {
    "plant": NodeSpec(
        "wec_nodes.nodes.plant:PlantNode",
        "Simulates the device in its sea, and owns the clock",
        ("actuation", "progress", "ready"),
        ("ground_truth", "commanded", "joint_states", "robot_description", "/clock"),
        (
            *_RIG,
            *_RELEASE,
            "sea",
            "beach",
            "pto",
            "gauge.distance",
            "gauge.true_distance",
            "gauge.aside",
            "gauge.column",
        ),
    ),
    "gauge_driver": NodeSpec(
        "wec_nodes.nodes.simulated_sensors:GaugeDriver",
        "Simulates the up-wave gauge",
        ("ground_truth",),
        ("waves",),
        (*_RIG, "seed", "gauge"),
    ),
    "motion_driver": NodeSpec(
        "wec_nodes.nodes.simulated_sensors:MotionDriver",
        "Simulates the sensors of position, force and voltage",
        ("ground_truth", "commanded"),
        ("motion",),
        (*_RIG, "seed", "motion"),
    ),
    "radar_driver": NodeSpec(
        "wec_nodes.nodes.simulated_sensors:RadarDriver",
        "Simulates a wave radar; it joins a simulated or emulated rig for a `fixed_time` forecast",
        ("ground_truth",),
        ("snapshot",),
        (*_RIG, "seed", "sea", "beach", "radar"),
    ),
    "emulator": NodeSpec(
        "wec_nodes.nodes.emulator:Emulator",
        "Simulates the device in real time, behind an emulated board or a lab's emulated topics",
        (),
        ("ground_truth", "joint_states", "robot_description"),
        (*_RIG, "start", "seed", "sea", "beach", "pto", "gauge", "motion"),
    ),
    "sensor_driver": NodeSpec(
        "wec_nodes.nodes.sensor_driver:SensorDriver",
        "Reads the rig's instruments, and starts each tick",
        ("actuation", "ready"),
        ("waves", "motion", "extra"),
        (*_RIG, "gauge.distance", "gauge.latency", "motion.latency"),
    ),
    "player": NodeSpec(
        "wec_nodes.nodes.player:Player",
        "Plays a bag's sensor topics",
        ("progress", "ready"),
        (*SENSOR_TOPICS, "cue", "/clock"),
        (*_RIG, "rig.bag", "rig.file", "rig.assumed_damping", "gauge.distance", "gauge.latency", "motion.latency"),
    ),
    "estimator": NodeSpec(
        "wec_nodes.nodes.control:EstimatorNode",
        "Estimates motion and excitation",
        ("motion", "model", "cue"),
        ("estimate", "model_taken"),
        (*_CONTROL, "estimator"),
    ),
    "predictor": NodeSpec(
        "wec_nodes.nodes.control:PredictorNode",
        "Forecasts the excitation",
        ("estimate", "waves", "snapshot", "model", "cue"),
        ("forecast", "model_taken"),
        (*_CONTROL, "forecast", "radar"),
    ),
    "controller": NodeSpec(
        "wec_nodes.nodes.control:ControllerNode",
        "Chooses the damping",
        ("estimate", "forecast", "model", "cue"),
        ("command", "model_taken"),
        (*_CONTROL, "controller", "start"),
    ),
    "estimator_gateway": NodeSpec(
        "wec_nodes.nodes.gateway:Gateway",
        "Checks what an external estimator publishes, and passes it on as `checked/estimate`",
        ("motion",),
        ("estimate",),
        _CONTROL,
    ),
    "predictor_gateway": NodeSpec(
        "wec_nodes.nodes.gateway:Gateway",
        "Checks what an external predictor publishes, and passes it on as `checked/forecast`",
        ("estimate", "waves", "snapshot"),
        ("forecast",),
        (*_CONTROL, "forecast"),
    ),
    "controller_gateway": NodeSpec(
        "wec_nodes.nodes.gateway:Gateway",
        "Checks what an external controller publishes, and passes it on as `checked/command`",
        ("estimate", "forecast"),
        ("command",),
        _CONTROL,
    ),
    "learner": NodeSpec(
        "wec_nodes.nodes.learner:LearnerNode",
        "Notices a model that is wrong, and corrects it if asked to; in real time no node waits for it",
        ("motion", "waves", "cue"),
        ("model",),
        (*_CONTROL, "adaptation", "rig.bag"),
    ),
    "ssr_driver": NodeSpec(
        "wec_nodes.nodes.ssr_driver:SsrDriver",
        "Guards the commands and turns them into relay duty",
        ("command", "motion", "waves"),
        ("actuation",),
        (*_RIG, "guard", "gauge.distance", *_RELEASE),
    ),
    "live": NodeSpec(
        "wec_nodes.nodes.live:Live",
        "Serves the live page; it joins any graph on request, and no node waits for it",
        ("waves", "motion", "estimate", "forecast", "model", "events", "/diagnostics"),
        (),
        (*_RIG, "live", "controller.type"),
    ),
    "recorder": NodeSpec(
        "wec_nodes.nodes.recorder:Recorder",
        "Writes the results, and ends the run",
        (*TICK_TOPICS, "model", "cue", "events"),
        ("progress", "configuration"),
        tuple(Scenario.model_fields),
    ),
}
CONTROL_NODES = ("estimator", "predictor", "controller", "learner")
GATEWAYS = {place: f"{place}_gateway" for place in ("estimator", "predictor", "controller")}
"""The node that the graph has in a place that is `external`."""
GRAPHS = {
    "sim": ("plant", "gauge_driver", "motion_driver", *CONTROL_NODES, "ssr_driver", "recorder"),
    "emulated": ("emulator", "sensor_driver", *CONTROL_NODES, "ssr_driver", "recorder"),
    "serial": ("sensor_driver", *CONTROL_NODES, "ssr_driver", "recorder"),
    "replay": ("player", *CONTROL_NODES, "recorder"),
}


def nodes_of(scenario: Scenario) -> tuple[str, ...]:
    has_radar = scenario.wave_topic == "snapshot" and scenario.rig.type in ("sim", "emulated")
    places = GRAPHS[scenario.rig.type] + ("radar_driver",) * has_radar
    return tuple(GATEWAYS[place] if place in (scenario.external or ()) else place for place in places)


def place_of(node: str) -> str:
    """The node's own name, or that of the node which a gateway stands for."""
    return node.removesuffix("_gateway")


def inner_name(topic: str, scenario: Scenario) -> str:
    """The name under which the graph's own nodes use a topic. They hear an external node only through its gateway."""
    is_external = any(topic in NODES[GATEWAYS[place]].publishes for place in scenario.external or ())
    return f"checked/{topic}" if is_external else topic


def replay_pace(scenario: Scenario) -> tuple[int, int]:
    """The ticks between two words on `progress`, and those by which a player may be ahead of the last.

    An external node's queue may hold a single message, so it gets one tick at a time.
    """
    return (1, 1) if scenario.external and scenario.rig.type == "replay" else (PROGRESS_EVERY, 4 * PROGRESS_EVERY)


def is_needed(node: str, scenario: Scenario) -> bool:
    """False for a node that the run goes on without. It has a process of its own, at a low priority."""
    return node != "live" and (node != "learner" or scenario.lock_step)


def can_share_process(node: str, scenario: Scenario) -> bool:
    """With `--single-process`. In real time the recorder stays apart, so that no command ever waits for the disk."""
    return is_needed(node, scenario) and (node != "recorder" or scenario.lock_step)


def taking_name(output: str, review: int | str) -> str:
    """On `model_taken` and in a cue: from this tick, the topic `output` rests on the update of the tick `review`."""
    return f"{output} on model {review}"


def subscribers_of(topic: str, nodes: Iterable[str] = NODES) -> set[str]:
    return {name for name in nodes if topic in NODES[name].subscribes}


def publishers_of(topic: str, nodes: Iterable[str] = NODES) -> set[str]:
    return {name for name in nodes if topic in NODES[name].publishes + COMMON_TOPICS}
