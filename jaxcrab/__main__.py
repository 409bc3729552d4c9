"""``python -m jaxcrab`` is the ``jaxcrab`` command."""

from jaxcrab.cli.main import main

if __name__ == "__main__":
    main()
