"""The cell magic `%%scheme`."""

from typing import Any

from ._errors import Error, refuse
from ._model import Model, parse
from ._monitor import running_shell


def load_ipython_extension(shell: Any) -> None:
    """Adds `%%scheme` to an IPython shell. Importing `onestep` there does the same."""

    def scheme(line: str, cell: str) -> Model:
        """`%%scheme NAME` reads the cell as a model, and gives it to the variable NAME, by default `model`."""
        name = line.strip() or "model"
        if not name.isidentifier():
            raise refuse(f"`{name}` is not the name of a variable", "write `%%scheme` or `%%scheme NAME`")
        try:
            # The line of the magic counts, so that an error names the line of the cell.
            model = shell.user_ns[name] = parse("\n" + cell, name=name)
        except Error as error:
            # The fault is in the cell, and a traceback would hide its caret.
            error._render_traceback_ = lambda text=str(error): [f"error: {text}"]  # type: ignore[attr-defined]
            raise
        return model

    shell.register_magic_function(scheme, "cell")


def register_if_running() -> None:
    if (shell := running_shell()) is not None:
        load_ipython_extension(shell)
