import sys

from jaxret.cli import main

sys.exit(main())
