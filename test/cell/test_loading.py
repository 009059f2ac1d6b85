import pytest

from hamp_ros import HampError, Robot, load_cell
from hamp_ros.cell.loading import save_cell

MINE = (
    "format: 1\nextends: reference\nplanning:\n  clearance: 0.01\n  budget: 0.25\nworkspace:\n  max: [3.5, 2.25, 2.5]\n"
)
SAVED = {
    "byte-order mark": MINE.encode("utf-8-sig"),
    "utf-16": MINE.encode("utf-16"),
    "utf-16 without a mark": MINE.encode("utf-16-be"),
    "crlf": MINE.replace("\n", "\r\n").encode(),
    "decimal commas": MINE.replace("0.", "0,").replace("3.5, 2.25, 2.5", "3,5; 2,25; 2,5").encode(),
    "upper case": MINE.upper().encode(),
    "blank rows": MINE.replace("\n", "\n\n").encode(),
    "title": f"Cell of line 4\n{MINE}".encode(),
    "exponent": MINE.replace("0.01", "1e-2").encode(),
    "quoted format": MINE.replace("format: 1", "format: '1'").encode(),
    "code page": f"# Zelle für Montage\n{MINE}".encode("cp1252"),
}
WRONG = {
    "planing: {}": "unknown key 'planing'",
    "planning: {clearence: 0.01}": "planning: unknown key 'clearence'; the keys here are",
    "robot: {tool_length: 160}": "robot.tool_length: .* millimetres",
    "robot: {joints: {elbow_joint: {bounds: [-150, 150]}}}": "elbow_joint.bounds.0: .* degrees",
    "robot: {tool_link: tool9}": "robot.tool_link: .* no link 'tool9'; choose from .*tool0",
    "robot: {spheres: {hand: [[0, 0, 0, 0.1]]}}": "robot.spheres.hand: the chain has no such link",
    "robot: {joints: {elbow_joint: null}}": "robot.joints: lists",
    "robot: {description: absent.urdf}": "robot.description: cannot read",
    "safety: {profile: fast}": "no profile 'fast'",
    "safety: {mode: pfl}": "needs a 'contact' section",
    "safety: {profiles: {standard: {margin: .nan}}}": "margin",
    "safety: {profiles: {standard: {reaction_time: 150}}}": "milliseconds",
    "format: '2'": "later release",
    "obstacles: {table: {mesh: absent.stl, box: [1, 1, 1]}}": "obstacles.table: give min and max, or exactly one",
    "robot: {touching: [[tool0/3, forearm_link]]}": "robot.touching: 'tool0/3' is neither",
    "obstacles:": "obstacles: is missing",
    "format: 2": "later release",
    "obstacles: {table: {max: [0, 0, 0]}}": "min must be below",
    "robot: [": "not valid YAML",
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form):
    (tmp_path / "mine.yaml").write_bytes(SAVED[form])
    cell = load_cell(tmp_path / "mine.yaml")
    assert (cell.planning.clearance, cell.planning.budget, cell.workspace.max) == (0.01, 0.25, (3.5, 2.25, 2.5))


@pytest.mark.parametrize("line", WRONG)
def test_a_mistake_is_named_with_its_file_and_key(tmp_path, line):
    (tmp_path / "mine.yaml").write_text(f"extends: reference\n{line}\n")
    with pytest.raises(HampError, match=f"mine.yaml: .*{WRONG[line]}"):
        Robot(load_cell(tmp_path / "mine.yaml"))


def test_a_saved_cell_reads_back_whole(tmp_path, cell):
    save_cell(cell, tmp_path / "copy.yaml")
    assert load_cell(tmp_path / "copy.yaml").model_dump() == cell.model_dump()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("#" * 1_000_001, "limit of 1 MB"),
        ("a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 9}]\n" for k in range(9)), "expands"),
        ("extends: mine.yaml", "circle"),
    ],
    ids=["large", "aliases", "circle"],
)
def test_vast_files_are_refused(tmp_path, text, cause):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(HampError, match=cause):
        load_cell(tmp_path / "mine.yaml")


def test_an_obstacle_of_another_kind_replaces_the_one_that_it_extends(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "extends: reference\nobstacles: {table: {mesh: top.stl}, rail: {min: [0, 0, 0]}}"
    )
    obstacles = load_cell(tmp_path / "mine.yaml").obstacles
    assert obstacles["table"].mesh == str(tmp_path / "top.stl") and obstacles["rail"].max == (0.48, 1.612, 1.015)
