import pytest

from hamp_ros.cell.loading import changed, save_cell
from hamp_ros.ros.processes import Nodes, require_ros

# A shared test machine stalls now and then. These tests are about what happens, not how soon.
PATIENT = {"safety": {"human_timeout": 1.0, "joint_timeout": 0.8, "response_time": 0.3}}


@pytest.fixture(scope="session")
def ros():
    require_ros()
    import rclpy

    rclpy.init()
    yield
    rclpy.shutdown()


@pytest.fixture
def live(ros, robot):
    from test.ros.live import Live

    node = Live(robot)
    yield node
    node.close()


@pytest.fixture
def nodes(ros):
    with Nodes() as started:
        yield started
        for name in started.running:
            print(name, started.log(name)[-3000:], sep="\n")


@pytest.fixture
def start(nodes, cell):
    """Starts the named nodes, each with its parameters, and waits for them."""

    def call(cell=cell, **wanted):
        save_cell(changed(cell, PATIENT), path := nodes.folder / "cell.yaml")
        for name, parameters in wanted.items():
            nodes.start(name, **parameters, **{"timeout": 1.0} if name == "watchdog" else {"cell_file": str(path)})
        nodes.wait_ready(*wanted)

    return call


@pytest.fixture
def arm(start, live):
    """A mock arm under speed_override, with the test's own node in the place of perception."""
    from test.ros.live import NOBODY

    def call(way):
        live.people = NOBODY
        start(mock_cell={"controller": way, "output": "none"}, speed_override={"way": way}, watchdog={"way": way})

    return call
