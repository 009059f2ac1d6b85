"""Builds config/interfaces.yaml into the Python environment that runs it, and writes its setup.sh."""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import numpy

from hamp_ros.bags.types import definitions

PREFIX = Path(sys.prefix)


def repoint_includes() -> None:
    """The wheels' CMake files name the Python of the machine that built them."""
    for path in (PREFIX / "share").rglob("*.cmake"):
        text = path.read_text(errors="replace")
        fixed = re.sub(r"/opt/python/[^;\"\s]*/numpy/_?core/include", numpy.get_include(), text)
        fixed = re.sub(r"/opt/python/[^;\"\s]*/include/python[\d.]+", sysconfig.get_path("include"), fixed)
        if fixed != text:
            path.unlink()  # it may be a link into an installer's cache
            path.write_text(fixed)


def write_package(folder: Path, files: dict[str, str]) -> None:
    needs = sorted(set(re.findall(r"^(\w+)/", "".join(files.values()), re.MULTILINE)) - {folder.name})
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    (folder / "package.xml").write_text(
        f'<package format="3"><name>{folder.name}</name><version>0.0.0</version><description>Minimal</description>'
        '<maintainer email="hamp_ros@example.invalid">hamp_ros</maintainer><license>Apache-2.0</license>'
        "<member_of_group>rosidl_interface_packages</member_of_group>"
        "<export><build_type>ament_cmake</build_type></export></package>"
    )
    (folder / "CMakeLists.txt").write_text(
        f"cmake_minimum_required(VERSION 3.22)\nproject({folder.name})\n"
        + "".join(f"find_package({need} REQUIRED)\n" for need in ("ament_cmake", "rosidl_default_generators", *needs))
        + f"rosidl_generate_interfaces({folder.name} {' '.join(files)} DEPENDENCIES {' '.join(needs)})\n"
        + "ament_package()\n"
    )


def main() -> None:
    repoint_includes()
    packages: dict[str, dict[str, str]] = {}
    for name, text in definitions().items():
        package, kind, short = name.split("/")
        packages.setdefault(package, {})[f"{kind}/{short}.{kind}"] = text
    environment = {**os.environ, "AMENT_PREFIX_PATH": str(PREFIX), "CMAKE_PREFIX_PATH": str(PREFIX)}
    environment["PATH"] = f"{PREFIX / 'bin'}{os.pathsep}{environment['PATH']}"
    with tempfile.TemporaryDirectory() as workspace:
        for package, files in packages.items():
            write_package(Path(workspace, "src", package), files)
        build = ["colcon", "build", "--merge-install", "--install-base", str(PREFIX / "interfaces")]
        options = [
            "--cmake-args",
            "-DBUILD_TESTING=OFF",
            f"-DPython3_EXECUTABLE={sys.executable}",
            "--no-warn-unused-cli",
        ]
        subprocess.run([*build, *options], cwd=workspace, env=environment, check=True)
    (PREFIX / "setup.sh").write_text(
        f'export PATH="{PREFIX}/bin:$PATH" AMENT_PREFIX_PATH="{PREFIX}/interfaces:{PREFIX}"\n'
        f'export LD_LIBRARY_PATH="{PREFIX}/interfaces/lib${{LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}}"\n'
        f'export PYTHONPATH="{PREFIX}/interfaces/lib/python{sysconfig.get_python_version()}/site-packages"\n'
    )


if __name__ == "__main__":
    main()
