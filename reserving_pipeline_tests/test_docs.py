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
from reserving_pipeline_tests import key_reference
from reserving_pipeline_tests.processes import CHECKOUT, reserving

PAGES = {page.name: page for page in (CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md")))}
every_page = pytest.mark.parametrize("name", PAGES)


def text(name):
    return PAGES[name].read_text(encoding="utf-8")


def all_blocks(name):
    return re.findall(r"^```(\w*)\n(.*?)^```", text(name), re.DOTALL | re.MULTILINE)


def blocks(name, language):
    return [body for kind, body in all_blocks(name) if kind == language]


def commands_in(script):
    lines = script.splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("reserving ")]


def commands(name):
    return commands_in("".join(blocks(name, "sh")))


def settings_examples(name):
    """Those of the tutorial build on each other."""
    examples = blocks(name, "toml")
    return ["\n".join(examples)] if name == "tutorial.md" else examples


def edited(settings, diff):
    """Each line that a diff removes, with its comment, gives way to the line added after it."""
    for old, new in re.findall(r"^-(.*)\n(?:\+(.*))?", diff, re.MULTILINE):
        settings, count = re.subn(f"^{re.escape(old)}.*", new, settings, flags=re.MULTILINE)
        assert count == 1, old
    return settings


@pytest.mark.parametrize(
    "arguments", [each for name in PAGES for each in commands(name)], ids=" ".join
)
def test_each_command_is_accepted(arguments):
    command = typer.main.get_command(app).commands[arguments[0]]
    assert not command.make_context(arguments[0], arguments[1:]).args


@pytest.mark.parametrize(
    "example",
    [each for name in PAGES for each in settings_examples(name)],
    ids=lambda toml: toml.split("\n")[0],
)
def test_each_settings_example_is_valid(example):
    settings = tomllib.loads(example)
    # A triangle book also gets a [book] table, from its validator.
    assert Project.model_validate(settings).model_fields_set >= settings.keys()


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


def test_the_key_reference_is_current():
    remedy = "run python -m reserving_pipeline_tests.key_reference"
    assert text("keys.md") == key_reference.page(), remedy


def test_the_readme_lists_every_page_and_the_routine_every_command():
    assert [name for name in PAGES if f"(docs/{name})" not in text("README.md")] == ["README.md"]
    for command in typer.main.get_command(app).commands:
        assert f"`reserving {command}" in text("routine.md")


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


@pytest.mark.slow
def test_the_tutorial_gives_the_figures_that_it_quotes(tmp_path):
    project, printed = tmp_path / "reserving.toml", ""
    for kind, body in all_blocks("tutorial.md"):
        if kind == "diff":
            project.write_text(edited(project.read_text(), body))
        elif kind == "toml":
            project.write_text(f"{project.read_text()}\n{body}")
        elif kind == "text":
            assert body in printed
        for arguments in commands_in(body):
            if arguments[0] != "review":  # It serves until it is stopped.
                done = reserving(*arguments, cwd=tmp_path)
                assert done.returncode == 0, done.stderr
                printed += done.stdout
    assert "the same figures" in done.stdout
    closes = [re.search(r"Booked reserve.*?(\d[\d,]{6,})", each) for each in printed.splitlines()]
    reserves = [found[1] for found in closes if found]
    assert len(reserves) == 3
    assert [reserve for reserve in reserves if reserve not in text("tutorial.md")] == []
