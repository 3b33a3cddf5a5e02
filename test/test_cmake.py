import os
import shutil
import subprocess
import sys
from pathlib import Path

import cpp
import pytest
from support.signals import ROOT

ROS = os.environ.get("AMENT_PREFIX_PATH") or sys.prefix
PATH = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])


@pytest.mark.slow
@pytest.mark.parametrize("is_symlinked", [False, True])
def test_a_package_builds_against_the_installed_headers(tmp_path, is_symlinked):
    if obstacle := cpp.obstacle():
        pytest.skip(obstacle)
    prefix, build = tmp_path / "install", tmp_path / "build"
    paths = {"PATH": PATH, "AMENT_PREFIX_PATH": ROS, "CMAKE_PREFIX_PATH": f"{prefix}:{ROS}"}

    def run(*command):
        subprocess.run(command, cwd=ROOT, env=os.environ | paths, check=True)

    run(sys.executable, "setup.py", "--quiet", "install_data", "--install-dir", prefix)
    if is_symlinked:  # as colcon build --symlink-install does
        for file in [path for path in prefix.rglob("*") if path.is_file()]:
            file.symlink_to(shutil.move(file, tmp_path / file.name))
    run("cmake", "-S", ROOT / "test" / "support" / "consumer", "-B", build)
    run("cmake", "--build", build)
    assert subprocess.run(build / "consumer").returncode == 0
