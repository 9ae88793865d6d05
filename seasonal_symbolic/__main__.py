"""`python -m seasonal_symbolic` is the `seasonal-symbolic` command."""

from seasonal_symbolic.cli.main import main

if __name__ == "__main__":
    main()
