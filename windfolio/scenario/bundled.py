"""The market designs and scenarios that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent


def _bundled(kind: str, suffix: str) -> dict[str, Path]:
    in_wheel = _PACKAGE / "bundled"
    folder = (in_wheel if in_wheel.is_dir() else _PACKAGE.parent) / kind
    return {path.stem: path for path in sorted(folder.glob(f"*{suffix}")) if path.name[0] not in "._"}


def bundled_models() -> dict[str, Path]:
    """The model files, by name."""
    return _bundled("models", ".py")


def bundled_scenarios() -> dict[str, Path]:
    """The scenario files, by name."""
    return _bundled("scenarios", ".yaml")
