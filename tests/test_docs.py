"""The examples in the README and the guides run, and the reference leaves nothing out."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer
from pydicom.data import get_testdata_file

import hmmecg
from hmmecg.cli import COMMANDS, app
from hmmecg.core.marks import BEAT_COLUMNS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("models/*.md"))]
WITH_EXAMPLES = [page for page in PAGES if page.parent in (ROOT, ROOT / "docs" / "guides")]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=name_of)
def test_examples_run_in_a_folder_with_one_ecg(page, tmp_path, monkeypatch, cli):
    shutil.copy(get_testdata_file("waveform_ecg.dcm"), tmp_path / "ecg.dcm")
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)
    assert blocks
    names = {}
    for language, code in blocks:
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
            continue
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("hmmecg "):
                done = cli(*shlex.split(line, comments=True)[1:])
                assert done.returncode == 0, f"{line}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8").lower(), re.M)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("python.md", hmmecg.__all__),
        ("commands.md", [f"hmmecg {command}" for command in COMMANDS]),
        ("columns.md", BEAT_COLUMNS),
        ("flags.md", hmmecg.FLAGS),
    ],
)
def test_the_reference_names_everything_public(page, names):
    text = (ROOT / "docs" / "reference" / page).read_text("utf-8")
    assert [name for name in names if f"`{name}" not in text] == []


@pytest.mark.parametrize("command", COMMANDS)
def test_the_reference_lists_exactly_a_commands_options(command):
    text = (ROOT / "docs" / "reference" / "commands.md").read_text("utf-8")
    [row] = re.findall(rf"^\| `hmmecg {command}\b.*", text, re.M)
    taken = typer.main.get_command(app).commands[command].params
    options = {name for option in taken for name in (*option.opts, *option.secondary_opts)}
    assert set(re.findall(r"--[a-z][\w-]*", row)) == {o for o in options if o.startswith("--")}
