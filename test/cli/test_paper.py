import csv

import pytest

from msfreq_ros.cli.main import main


@pytest.mark.slow
def test_writes_a_figure_per_experiment_and_a_row_per_method(tmp_path):
    assert main(["paper", "--out", str(tmp_path / "new")]) == 0
    assert {p.stem for p in (tmp_path / "new").glob("*.png")} == {
        "clean",
        "harmonic",
        "noise",
        "step",
    }
    rows = csv.DictReader((tmp_path / "new" / "results.csv").read_text().splitlines())
    errors = {(row["experiment"], row["method"]): float(row["rms_error_rad_s"]) for row in rows}
    assert len(errors) == 20
    assert (
        errors["noise", "refined"] < errors["noise", "Pin-style"] < errors["noise", "finite_time"]
    )
