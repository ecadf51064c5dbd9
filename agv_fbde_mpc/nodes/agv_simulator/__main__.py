import sys

from agv_fbde_mpc.nodes.agv_simulator import main

sys.exit(main())
