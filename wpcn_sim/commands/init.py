"""Copy the shipped scenarios to a folder."""

from pathlib import Path

from wpcn_sim.errors import InputError, listing
from wpcn_sim.results.folder import write_whole
from wpcn_sim.results.windows import check_name


def _shipped() -> Path:
    """The folder `configs/`, which a wheel carries inside the package, and a checkout has beside it."""
    package = Path(__file__).parent.parent
    return package / "configs" if (package / "configs").is_dir() else package.parent / "configs"


def write_scenarios(folder: Path) -> list[Path]:
    """Write the files that `folder` lacks. A file that the user has changed is never replaced."""
    check_name(folder)
    source = _shipped()
    files = {
        folder / path.relative_to(source): path.read_bytes()
        for pattern in ("*.yaml", "*.json", "curves/*.csv", "examples/*.yaml", "examples/*.py")
        for path in sorted(source.glob(pattern))
    }
    try:
        changed = [path for path, content in files.items() if path.exists() and path.read_bytes() != content]
        if changed:
            raise InputError(
                f"{listing(changed)}: already there with other content; move it away, or give another folder"
            )
        for path, content in files.items():
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                write_whole(path, content)
    except OSError as error:
        raise InputError(
            f"{folder}: can't write there ({error.strerror}); free some space, or give another folder"
        ) from None
    return list(files)
