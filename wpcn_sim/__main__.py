"""The entry point of `wpcn-sim` and `python -m wpcn_sim`, with the settings that only a process's owner may make."""

import gc
import os

from wpcn_sim.cli import main


def start() -> None:
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)  # A closed standard stream's number must not go to a result file.
    os.close(descriptor)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin while the workers start.
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's Accelerate obeys only this, and only before NumPy loads.
    gc.set_threshold(50_000)  # Imports make many objects and little garbage.
    try:
        main(prog_name="wpcn-sim")
    finally:
        gc.freeze()  # Spares the exit a last collection.


if __name__ == "__main__":
    start()
