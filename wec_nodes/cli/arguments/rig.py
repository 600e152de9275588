"""Working at a rig."""

from pathlib import Path

from wec_nodes.cli.arguments.common import Commands, add_command, add_overwrite

CHECKOUT_STEPS = ("rest", "distance", "stroke", "release", "cable")


def add_operating(commands: Commands) -> None:
    """The commands that act on a running graph, such as `wec arm` and `wec stop`."""
    operating = []
    for name, service, summary in (
        ("arm", "arm", "let the controller's commands reach the relay"),
        ("disarm", "disarm", "hold the relay in the safe state"),
        ("stop", "emergency_stop", "emergency stop: hold the relay in the safe state until `wec release`"),
        ("release", "release", "unlatch an emergency stop, which leaves the rig disarmed"),
    ):
        operating.append(add_command(commands, name, "operating:interlock", summary))
        operating[-1].set_defaults(service=service)
    operating.append(add_command(commands, "switch", "operating:switch", "fade to another controller during a run"))
    operating[-1].add_argument("type", metavar="TYPE", help="passive, mpc, or the scenario's own")
    operating.append(add_command(commands, "set", "operating:set_", "fade to other gains during a run"))
    operating[-1].add_argument("changes", nargs="+", metavar="KEY=VALUE", help="such as controller.damping=80")
    operating.append(add_command(commands, "status", "operating:status", "print every node's health"))
    for command in operating:
        command.add_argument("--namespace", help="that of the running graph")
        command.add_argument("--wait", type=float, default=10.0, metavar="SECONDS", help="for the graph (default: 10)")


def add_bench_work(commands: Commands) -> None:
    """`wec calibrate` and `doctor`."""
    calibrate = add_command(commands, "calibrate", "calibrate:calibrate", "tare or calibrate a live sensor")
    calibrate.add_argument("rig_file", metavar="RIG_FILE", help="it is changed, and the old one is kept beside it")
    calibrate.add_argument("channel", metavar="CHANNEL", help="such as gauge or position_heave")
    known = calibrate.add_mutually_exclusive_group()
    known.add_argument("--tare", type=float, nargs="?", const=0.0, metavar="VALUE", help="it is at VALUE (0) now")
    known.add_argument("--points", type=float, nargs="+", metavar="VALUE", help="in SI (default: ask for each)")
    calibrate.add_argument("--seconds", type=float, default=2.0, help="to average at each point (default: 2)")
    calibrate.add_argument("--port", help="the board's serial port, in place of the rig file's")

    doctor = add_command(
        commands,
        "doctor",
        "doctor:doctor",
        "check the install, the control rate and the serial port, or check out a rig",
    )
    doctor.add_argument("rig_file", nargs="?", metavar="RIG_FILE", help="check out this rig, step by step")
    against = doctor.add_mutually_exclusive_group()
    against.add_argument("--scenario", help="check out the rig against this scenario's device, sensors and timing")
    against.add_argument("--device", help="or against this device, with the default sensors and timing")
    against.add_argument("--rate", metavar="SCENARIO", help="only tell what control rate this machine can hold for it")
    doctor.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key")
    steps = f"take only this step, and may be repeated: {', '.join(CHECKOUT_STEPS)}"
    doctor.add_argument("--only", action="append", choices=CHECKOUT_STEPS, metavar="STEP", help=steps)
    doctor.add_argument("--seconds", type=float, default=5.0, help="to record at rest and in a stroke (default: 5)")
    doctor.add_argument("--port", help="listen to the board on this serial port, which may reset it")


def add_campaign(commands: Commands) -> None:
    summary = "run a test matrix of seas, controllers and repeats, in simulation and then on a rig"
    campaign = add_command(commands, "campaign", "campaign:campaign", summary)
    add = campaign.add_argument
    add("plan", type=Path, metavar="PLAN", help="a YAML file")
    add("--out", required=True, type=Path, metavar="DIR", help="the campaign's folder; the same command resumes in it")
    add("--rig", choices=["sim", "emulated", "serial"], help="where to run after simulating (default: the scenario's)")
    add("--port", help="the board's serial port, in place of the rig file's")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="change a scenario key in every case")
    add("--unattended", action="store_true", help="ask nothing; a real rig needs a trigger, and is still armed by hand")
    cases = {"action": "extend", "nargs": "+", "type": int, "default": [], "metavar": "CASE"}
    add("--redo", **cases, help="run these cases again, by their numbers in the table")  # type: ignore[arg-type]
    add("--skip", **cases, help="leave these cases out, until they are redone")  # type: ignore[arg-type]
    add_overwrite(campaign, "run again the cases whose settings have changed; their earlier takes are kept")
    add("--no-simulation", action="store_true", help="go straight to the rig")
    add("--jobs", type=int, metavar="N", help="how many cases to simulate at once (default: one for each core)")
    add("--live", action="store_true", help="serve the live page during each case")
    add("--single-process", action="store_true", help="put all nodes in one process, but the learner and the recorder")
    add("--namespace", help="the graph's ROS namespace")
