"""Every speed figure in the docs. Run `make bench` on an otherwise idle machine."""
