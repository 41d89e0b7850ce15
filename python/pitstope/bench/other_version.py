"""Another installed pitstope, which is reached through its own interpreter."""

import dataclasses
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from pitstope.bench import timing
from pitstope.bench.trial import Trial
from pitstope.errors import InputError

_INTRODUCE = (
    "import json, sys, pitstope; pitstope.solve; "
    "print('\\n' + json.dumps([pitstope.__version__, sys.prefix]))"
)
_ANONYMOUS = ("venv", ".venv", "env", ".env")  # such an environment goes by its parent's name
_EXAMPLE = "Give the interpreter of an environment with pitstope, such as old/bin/python."


def label(python: str) -> str:
    """Its version and its environment's name, since two commits may share a version."""
    if shutil.which(python) is None:
        raise InputError(f"--against {python}: there is no such program. {_EXAMPLE}")
    try:
        done = _call(python, ["-c", _INTRODUCE])
    except OSError as error:
        raise InputError(f"--against {python}: {error.strerror}. {_EXAMPLE}") from None
    if done.returncode:
        reason = (done.stderr.strip().splitlines() or [f"status {done.returncode}"])[-1]
        raise InputError(
            f"--against {python}: it cannot import pitstope ({reason}). Install the version to "
            f"compare with: {python} -m pip install WHEEL_OR_CHECKOUT"
        )
    try:
        version, prefix = json.loads(done.stdout.splitlines()[-1])
    except (IndexError, TypeError, ValueError):
        raise InputError(f"--against {python}: it is not Python. {_EXAMPLE}") from None
    folder = Path(prefix)
    return f"pitstope {version} ({(folder.parent if folder.name in _ANONYMOUS else folder).name})"


def run(python: str, trial: Trial) -> subprocess.CompletedProcess[str]:
    """A synthetic deposit is made here, so that both versions solve the same one."""
    asked: dict[str, Any] = dataclasses.asdict(trial)
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(trial.instance, int):
            columns, asked["tables"] = trial.synthetic(trial.instance)
            asked["columns"] = str(Path(folder, "columns.npz"))
            np.savez(asked["columns"], **dict[str, Any](columns))
        return _call(python, [timing.__file__], json.dumps(asked))


def _call(python: str, arguments: list[str], text: str = "") -> subprocess.CompletedProcess[str]:
    """Without the variables by which it could import this version in place of its own."""
    own = {key: x for key, x in os.environ.items() if key not in ("PYTHONPATH", "PYTHONHOME")}
    command = [python, "-P", *arguments]
    return subprocess.run(
        command, input=text, capture_output=True, text=True, errors="replace", env=own
    )
