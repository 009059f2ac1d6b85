"""Loads a launch file as `ros2 launch` would, which PyPI lacks, and prints the nodes that it would start."""

import json
import runpy
import sys
from types import SimpleNamespace
from unittest.mock import MagicMock

if __name__ == "__main__":
    launch, launch_ros = MagicMock(), MagicMock()
    sys.modules.update(
        {
            "launch": launch,
            "launch.actions": launch.actions,
            "launch.event_handlers": launch.event_handlers,
            "launch.events.process": launch.events.process,
            "launch.substitutions": launch.substitutions,
            "launch_ros": launch_ros,
            "launch_ros.actions": launch_ros.actions,
            "launch_ros.substitutions": launch_ros.substitutions,
            "ament_index_python.packages": MagicMock(),
        }
    )
    runpy.run_path(sys.argv[1])["generate_launch_description"]()
    defaults = {call.args[0]: call.kwargs["default_value"] for call in launch.actions.DeclareLaunchArgument.mock_calls}
    if given := dict(word.split(":=") for word in sys.argv[2:]):
        context = SimpleNamespace(launch_configurations={**defaults, **given})
        launch.actions.OpaqueFunction.call_args.kwargs["function"](context)
    print(json.dumps([call.kwargs["executable"] for call in launch_ros.actions.Node.call_args_list]))
