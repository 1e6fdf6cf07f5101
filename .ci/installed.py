"""Try the package as it is installed, in a new environment outside the checkout.

wheel, git: install it that way, then make Fig. 1a with `init` and `run`, and compare it with the reference.
oldest: run the tests on the lower bounds of the dependencies.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def main(how: str, folder: Path) -> None:
    def run(*command: object, cwd: Path = folder) -> None:
        subprocess.run([str(part) for part in command], cwd=cwd, check=True)

    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    install = (scripts / "python", "-m", "pip", "install", "--quiet")
    if how == "oldest":
        project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
        bounds = project["dependencies"] + project["optional-dependencies"]["cluster"]
        run(*install, "--editable", f"{ROOT}[test]", *(bound.replace(">=", "==") for bound in bounds))
        run(scripts / "python", "-m", "pytest", "-n", "2", cwd=ROOT)
        return
    if how == "wheel":
        run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT)
        run(*install, *(folder / "dist").glob("*.whl"))
    else:
        run(*install, f"git+{ROOT.as_uri()}")
    run(scripts / "python", "-m", "wpcn_sim", "--version")
    run(scripts / "wpcn-sim", "init")
    run(scripts / "wpcn-sim", "run", "fig1a.yaml")
    run(scripts / "wpcn-sim", "compare", ROOT / "results" / "fig1a.csv", "results/fig1a.csv")
    for wanted in ("results/fig1a.pdf", "results/fig1a.png", "scenario.schema.json", "env/**/wpcn_sim/py.typed"):
        if not any(folder.glob(wanted)):
            sys.exit(f"{wanted} is missing")


if __name__ == "__main__":
    if sys.argv[1:] not in (["wheel"], ["git"], ["oldest"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1], Path(temporary))
