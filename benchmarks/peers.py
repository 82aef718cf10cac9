"""Install measureloop and its peers into a scratch environment, and run them side by side.

Usage: python benchmarks/peers.py
"""

import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

HERE = Path(__file__).resolve().parent
PEERS = [
    "jax>=0.10",
    "casadi>=3.7",
    "pathsim>=0.32",
    "bdsim>=1.5",
    "padasip>=1.2",
    "filterpy>=1.4",
    "statsmodels>=0.14",
    "pyyaml",
]
# Its graphical editor would bring all of Qt, and the simulator needs none of that.
WITHOUT_DEPENDENCIES = ["pySimBlocks>=0.1"]
BENCHMARKS = [
    ["loop.py"],
    ["rls.py", "speed", "vectors"],
    ["kalman.py"],
    ["growth.py"],
    ["commands.py"],
    ["sweep.py"],
]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        venv.create(folder, with_pip=True)
        python = Path(folder, "Scripts" if os.name == "nt" else "bin", "python")
        pip = [python, "-m", "pip", "--disable-pip-version-check"]
        subprocess.check_call([*pip, "install", "-q", HERE.parent, *PEERS])
        subprocess.check_call([*pip, "install", "-q", "--no-deps", *WITHOUT_DEPENDENCIES])
        wanted = " ".join([*PEERS, *WITHOUT_DEPENDENCIES, "control", "numba"]).replace(">=", " ")
        installed = subprocess.check_output([*pip, "freeze"], text=True).splitlines()
        print(
            *(line for line in installed if line.partition("==")[0] in wanted.split()), flush=True
        )
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MPLBACKEND": "Agg"}
        scripts = [[python, HERE / name, *parts] for name, *parts in BENCHMARKS]
        return max(subprocess.call(script, cwd=folder, env=environment) for script in scripts)


if __name__ == "__main__":
    sys.exit(main())
