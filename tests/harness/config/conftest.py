import sys

import pytest

from harness import cli


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, no_cluster):
    """`python -m harness` in this process: its exit status and all that it printed."""
    no_cluster()
    monkeypatch.chdir(tmp_path)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["harness", *words])
        status = 0
        try:
            cli.main()
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    monkeypatch.setenv("HYDRA_FULL_ERROR", "0")
    return run
