import json
import os
import re
import subprocess
import sys
from pathlib import Path

from hamp_ros.files import share


def test_the_tutorials_commands_lead_from_a_urdf_to_a_report(tmp_path):
    (tmp_path / "urdf").symlink_to(share("urdf"))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    blocks = re.findall(r"```(\w+)\n(.*?)```", share("docs", "tutorial.md").read_text("utf-8"), re.DOTALL)
    for language, code in blocks:
        command = ["sh", "-ec"] if language == "sh" else [sys.executable, "-c"]
        done = subprocess.run(
            [*command, code], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
    assert len(blocks) == 4 and done.stdout.startswith("[[")
    summary = json.loads((tmp_path / "mine/run/summary.json").read_text())
    assert summary["objects_placed"] == 4 and summary["audit"]["passed"]
    assert all((tmp_path / "mine" / name).stat().st_size > 10_000 for name in ("line.html", "report.html"))
