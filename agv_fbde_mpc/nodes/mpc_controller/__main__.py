import sys

from agv_fbde_mpc.nodes.mpc_controller import main

sys.exit(main())
