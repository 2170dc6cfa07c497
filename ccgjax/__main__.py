import sys

from ccgjax.cli.main import main

sys.exit(main())
