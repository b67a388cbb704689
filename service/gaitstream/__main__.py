"""`python -m gaitstream`."""

from gaitstream.cli import main

if __name__ == "__main__":
    main()
