"""Runs the command as `python -m epimix.jobs`, which is how job scripts start it."""

import sys

from .main import main

sys.exit(main())
