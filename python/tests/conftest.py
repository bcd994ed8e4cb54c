"""The tests run against the installed wheel, and compare it with the command that the wheel installs."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def schemes():
    return ROOT / "schemes"


@pytest.fixture
def root():
    return ROOT


@pytest.fixture
def command():
    def run(*arguments, code=0):
        done = subprocess.run([Path(sys.executable).with_name("onestep"), *arguments], capture_output=True, check=False)
        assert done.returncode == code, done.stderr.decode()
        return done.stdout

    return run
