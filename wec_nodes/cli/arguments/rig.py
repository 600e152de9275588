"""Working at a rig."""

from wec_nodes.cli.arguments.common import Commands, add_command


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

    doctor = add_command(commands, "doctor", "doctor:doctor", "check the install, DDS discovery and the serial port")
    doctor.add_argument("--port", help="listen to the board on this serial port, which may reset it")
