from glob import glob
from runpy import run_path

from setuptools import find_packages, setup

STARTUP = run_path("hamp_ros/startup.py")
NODES = ("human_perception", "speed_override", "watchdog", "pick_place", "planner", "mock_cell", "gazebo_cell")

setup(
    name="hamp_ros",
    version="0.1.0",
    description="Human-aware motion planning and speed monitoring for shared robot cells. Not safety-rated.",
    license="Apache-2.0",
    python_requires=">=3.11",
    packages=find_packages(include=["hamp_ros*"]),
    package_data={"hamp_ros": ["py.typed"], "hamp_ros.runs.report": ["*.html", "*.css", "*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/hamp_ros"]),
        ("share/hamp_ros", ["package.xml"]),
        *(
            (f"share/hamp_ros/{folder}", glob(f"{folder}/*.*"))
            for folder in ("config", "config/cells", "config/moveit", "urdf", "launch")
        ),
    ],
    install_requires=[*STARTUP["LIBRARIES"].values(), STARTUP["COVERAGE"]],
    extras_require={
        "open3d": ["open3d"],
        "test": [
            "hypothesis",
            "ompl==2.0.*",
            "open3d",
            "pin",
            "pytest",
            "pytest-xdist",
            "selenium",
            "toppra",
        ],
        "lint": ["import-linter>=2.5", "mypy==2.5.*", "ruff==0.17.*"],
    },
    entry_points={
        "console_scripts": [f"{name} = hamp_ros.startup:{name}" for name in ("hamp", "install_libraries", *NODES)]
    },
)
