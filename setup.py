from glob import glob

from setuptools import find_packages, setup

NODES = ("human_perception", "speed_override", "watchdog", "pick_place", "planner", "mock_cell")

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
            for folder in ("config", "config/moveit", "urdf", "launch")
        ),
    ],
    install_requires=[
        "eaik>=1.2",
        "lz4",
        "matplotlib",
        "mcap>=1.2",
        "numba>=0.60",
        "numpy>=1.26",
        "pillow",
        "psutil",
        "pycollada",
        "pydantic>=2.5",
        "rich",
        "rosbags>=0.11,<0.12",
        "ruamel.yaml>=0.18",
        "scipy>=1.11",
        "trimesh",
        "typer>=0.12",
        "urdf-parser-py",
        "xacro",
        "zstandard",
    ],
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
        "console_scripts": [
            "hamp = hamp_ros.cli.main:main",
            *(f"{node} = hamp_ros.ros.nodes.{node}:main" for node in NODES),
        ]
    },
)
