import fcntl
import itertools
import os
import tempfile
import time
from pathlib import Path

import pytest

from hamp_ros.cell.loading import changed, save_cell
from hamp_ros.files import share
from hamp_ros.ros.bringup.processes import require_ros

# A shared test machine stalls now and then. These tests are about what happens, not how soon.
PATIENT = {"safety": {"human_timeout": 1.0, "joint_timeout": 0.8, "response_time": 0.3}}


_DOMAINS = itertools.cycle([*range(215, 233), *range(90, 99)])  # none that `hamp up` or replay.launch.py picks


@pytest.fixture
def domain(monkeypatch):
    """A ROS domain that no test of any run is using, or has just used: a killed node lingers in its graph for 20 s."""
    for number in _DOMAINS:
        with Path(tempfile.gettempdir(), f"hamp_ros_domain_{os.getuid()}_{number}").open("a+") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            lock.seek(0)
            if 0 <= time.time() - float(lock.read() or 0) < 30:
                time.sleep(0.05)
                continue
            monkeypatch.setenv("HAMP_DOMAIN_ID", str(number))
            require_ros()
            yield number
            lock.truncate(0)
            lock.write(str(time.time()))
            return


@pytest.fixture(scope="session")
def transport(tmp_path_factory):
    """The package's profile, but a greeting that a starting node has missed is repeated after 0.1 s, not 3 s."""
    path, soon = tmp_path_factory.mktemp("dds") / "profile.xml", "<sec>0</sec><nanosec>100000000</nanosec>"
    greeting = f"<builtin><discovery_config><leaseAnnouncement>{soon}</leaseAnnouncement></discovery_config></builtin>"
    path.write_text(share("config", "fastdds.xml").read_text().replace("</rtps>", f"{greeting}</rtps>"))
    return path


@pytest.fixture
def ros(domain, transport, monkeypatch):
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(transport))
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    rclpy.init(domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def live(ros, robot):
    from test.ros.nodes.live import Live

    node = Live(robot)
    yield node
    node.close()


@pytest.fixture
def nodes(ros):
    from test.ros.nodes.forked import ForkedNodes

    with ForkedNodes() as started:
        yield started
        for name in started.running:
            print(name, started.log(name)[-3000:], sep="\n")


@pytest.fixture
def start(nodes, cell):
    """Starts the named nodes, each with its parameters, and waits for them."""

    def call(cell=cell, **wanted):
        save_cell(changed(cell, PATIENT), path := nodes.folder / "cell.yaml")
        for name, parameters in wanted.items():
            nodes.start(
                name, **{"cell_file": str(path), **({"timeout": 1.0} if name == "watchdog" else {}), **parameters}
            )
        nodes.wait_ready(*wanted)

    return call


@pytest.fixture
def arm(start, live):
    """A mock arm under speed_override, with the test's own node in the place of perception."""
    from test.ros.nodes.live import NOBODY

    def call(way, timeout=1.0, **mock):
        live.people = NOBODY
        start(
            mock_cell={"controller": way, "output": "none", **mock},
            speed_override={"way": way},
            watchdog={"way": way, "timeout": timeout},
        )

    return call
