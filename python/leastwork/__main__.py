"""`python -m leastwork` is the `leastwork` command."""

from leastwork.cli import main

if __name__ == "__main__":
    main(prog_name="leastwork")
