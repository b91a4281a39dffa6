"""Recompute the references of the families with no formula. It needs the `bench` extra.

python scripts/references.py [FAMILY ...]
"""

from maintenance.references.command import main

if __name__ == "__main__":
    main()
