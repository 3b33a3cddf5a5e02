from glob import glob

from setuptools import find_packages, setup

NAME = "msfreq_ros"


def ros_wheels(prefix: str, rclpy: str, messages: str, ament: tuple[str, str]) -> list[str]:
    """Community builds of ROS 2 for Linux x86-64. Install them only in a virtual environment."""
    packages = (
        "std-msgs",
        "std-srvs",
        "sensor-msgs",
        "geometry-msgs",
        "nav-msgs",
        "diagnostic-msgs",
    )
    ament_cmake, ament_package = ament
    return [
        f"{prefix}-rclpy[fastrtps]=={rclpy}",
        *(f"{prefix}-{package}=={messages}" for package in packages),
        # CMake needs these to find std_msgs, for the test that builds against our headers.
        f"{prefix}-ament-cmake=={ament_cmake}",
        f"{prefix}-ament-cmake-include-directories=={ament_cmake}",
        f"{prefix}-ament-package=={ament_package}",
    ]


setup(
    name=NAME,
    version="0.2.0",
    description="Estimates the frequencies of the sinusoids in a sensor signal",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={NAME: ["py.typed"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/cmake", glob("cmake/*.cmake")),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"include/{NAME}", glob("include/msfreq_ros/*.hpp")),
        (f"share/{NAME}/config", glob("config/*.yaml")),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "PyYAML",
        "matplotlib>=3.5",
        "tqdm",
        "beautifulsoup4>=4.10",  # for its UnicodeDammit, which turns bytes into text
        "rosbags>=0.11.9,<0.12",
        "lz4",
        'backports.zstd; python_version < "3.14"',
        # Later ones would replace Humble's NumPy, against which its SciPy is built.
        'pyulog<=1.0.1; python_version < "3.11"',
        'pyulog; python_version >= "3.11"',
    ],
    extras_require={
        "ros": ros_wheels("ros", "9.1.2", "5.5.1", ("2.7.3", "0.17.2")),
        "ros-jazzy": ros_wheels("ros-jazzy", "7.1.6", "5.3.6", ("2.5.4", "0.16.4")),
        "test": ["pytest", "hypothesis"],  # by this, colcon knows to run pytest
        "dev": [
            "ruff~=0.17.8",
            "mypy",
            "cmake",
            "setuptools",
            "pytest-xdist",
            "types-PyYAML",
            "types-tqdm",
        ],
        "winch": ["vqf"],
        "bench": ["pyestimate==0.3.1", "mujoco"],
    },
    entry_points={
        "console_scripts": [
            f"msfreq = {NAME}.cli.main:main",
            f"msfreq_node = {NAME}.ros.node:main",
            f"msfreq_simulator = {NAME}.ros.demo.simulator:main",
        ]
    },
    zip_safe=False,
)
