"""Progress and messages on the terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

# Users' text may hold brackets and colons, and a path must stay on one line to be copied.
console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
errors = Console(markup=False, highlight=False, emoji=False, soft_wrap=True, stderr=True)


@contextmanager
def step_progress(title: str) -> Iterator[Callable[[str, int], None]]:
    """Yields what `run_job` calls at each step: a bar on a terminal, a line a step in a log."""
    from rich import progress

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description:<44}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    started = 0
    with progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(title, total=None)

        def on_step(step: str, steps: int) -> None:
            nonlocal started
            bar.update(task, description=f"{title}: {step}", completed=started, total=steps)
            started += 1
            if not console.is_terminal:
                console.print(f"[{started}/{steps}] {step}")

        yield on_step
