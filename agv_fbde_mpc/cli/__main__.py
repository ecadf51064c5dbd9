import sys

from agv_fbde_mpc.cli import main

sys.exit(main())
