"""`python -m cssnmf_cli` is the `cssnmf` command."""

from cssnmf_cli.commands.main import main

if __name__ == "__main__":
    main(prog_name="cssnmf")
