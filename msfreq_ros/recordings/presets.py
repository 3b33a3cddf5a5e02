"""Find the parameter files that come with the package."""

from pathlib import Path

from msfreq_ros.core.errors import SettingsError


def presets() -> dict[str, Path]:
    """Return them by name. They lie beside the source, or under the prefix of an installation."""
    package = Path(__file__).resolve().parents[1]
    folders = [parent / "share" / package.name / "config" for parent in package.parents]
    if (package.parent / "package.xml").is_file():
        folders.insert(0, package.parent / "config")
    folder = next((folder for folder in folders if folder.is_dir()), None)
    return {path.name: path for path in sorted(folder.glob("*.yaml"))} if folder else {}


def find_params(path: Path) -> Path:
    """Return the user's file if it exists, or else the preset of that name."""
    if path.exists() or path.parent != Path():
        return path
    shipped = presets()
    if path.name not in shipped:
        names = ", ".join(shipped)
        raise SettingsError(f"Cannot read {path}: there is no such file. The presets are {names}.")
    return shipped[path.name]
