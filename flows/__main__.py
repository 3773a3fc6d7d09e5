"""`python -m flows` is the `sonic` command."""

from flows.cli.main import main

if __name__ == "__main__":
    main()
