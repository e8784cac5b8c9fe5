"""`python -m cssnmf_cli` is the `cssnmf` command."""

import atexit
import gc

from cssnmf_cli.commands.main import main


def run() -> None:
    """The command, in a process of its own."""
    # Collecting the libraries' many objects, as they load and at exit, takes a third of a second.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    main(prog_name="cssnmf")


if __name__ == "__main__":
    run()
