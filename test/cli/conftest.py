import pytest

from msfreq_ros.cli.main import main


@pytest.fixture
def analyze(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def analyze(*words):
        status = main(["analyze", *map(str, words)])
        return status, *capsys.readouterr()

    return analyze
