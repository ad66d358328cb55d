"""The manual's commands, settings, examples and links are those of the product."""

import re
import shlex
import subprocess
import sys
import tomllib

import pytest
import typer

import reserving_pipeline
from reserving_pipeline.book.project import Project
from reserving_pipeline.cli.main import app
from reserving_pipeline.quality.suites import CHECKS
from reserving_pipeline.simulate.demo import write_demo
from reserving_pipeline_tests.processes import CHECKOUT, reserving

PAGES = {page.name: page for page in (CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md")))}
every_page = pytest.mark.parametrize("name", PAGES)


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def blocks(name, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", text(name), re.DOTALL | re.MULTILINE)
    return [body for kind, body in found if kind == language]


def commands(name):
    lines = "".join(blocks(name, "sh")).splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("reserving ")]


@pytest.mark.parametrize(
    "arguments", [each for name in PAGES for each in commands(name)], ids=" ".join
)
def test_each_command_is_accepted(arguments):
    command = typer.main.get_command(app).commands[arguments[0]]
    assert not command.make_context(arguments[0], arguments[1:]).args


@pytest.mark.parametrize(
    "example",
    [each for name in PAGES for each in blocks(name, "toml")],
    ids=lambda toml: toml.split("\n")[0],
)
def test_each_settings_example_is_valid(example):
    settings = tomllib.loads(example)
    assert Project.model_validate(settings).model_fields_set == settings.keys()


@every_page
def test_links_lead_somewhere(name):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text(name)):
        file = PAGES[name].parent / (target or name)
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_every_check_and_public_name_is_documented():
    assert [check.name for check in CHECKS if f"`{check.name}`" not in text("data-checks.md")] == []
    for name in reserving_pipeline.__all__:
        assert getattr(reserving_pipeline, name).__name__ == name
        assert f"`{name}" in text("python-api.md")


def test_the_committed_project_file_is_the_demos(tmp_path):
    assert write_demo(tmp_path).read_text() == (CHECKOUT / "data/reserving.toml").read_text()


@pytest.mark.slow
def test_the_quarterly_routine_and_the_python_examples_run(tmp_path):
    for arguments in (["demo"], *commands("routine.md")):
        done = reserving(*arguments, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    assert "the same figures" in done.stdout
    for example in blocks("python-api.md", "python"):
        subprocess.run([sys.executable, "-c", example], cwd=tmp_path, check=True)
