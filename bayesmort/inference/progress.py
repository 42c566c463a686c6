"""One progress bar for terminals and notebooks."""

import time
from types import TracebackType
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


class ProgressBar:
    """A bar that names the current stage and vanishes at the end. It is silent in a pipe."""

    def __init__(self, title: str, enabled: bool = True) -> None:
        console = Console(stderr=True)
        self._title, self._shown = title, 0.0
        self._notebook: Any = None
        self._in_notebook = enabled and console.is_jupyter
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeElapsedColumn(),
            console=console,
            transient=True,
            # Rich animates in a notebook only with ipywidgets, so there we redraw it ourselves.
            disable=not (enabled and console.is_terminal) or self._in_notebook,
        )
        self._task = self._bar.add_task(title, total=None)

    def __enter__(self) -> Self:
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if not self._bar.disable:
            self._bar.stop()
        if self._notebook is not None:
            self._notebook.update({"text/plain": ""}, raw=True)

    def stage(self, name: str) -> None:
        """Begin a stage whose length is not yet known."""
        self._bar.update(self._task, description=f"{self._title}: {name}", completed=0)
        self._redraw()

    def advance(self, done: int, total: int) -> None:
        """Show that `done` of the stage's `total` steps are finished."""
        if time.monotonic() - self._shown > 0.2:
            self._bar.update(self._task, completed=min(done, total - 1), total=total)
            self._redraw()

    def _redraw(self) -> None:
        self._shown = time.monotonic()
        if not self._in_notebook:
            return
        from IPython.display import display

        if self._notebook is None:
            self._notebook = display(self._bar.get_renderable(), display_id=True)
        else:
            self._notebook.update(self._bar.get_renderable())
