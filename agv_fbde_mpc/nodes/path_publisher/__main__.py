import sys

from agv_fbde_mpc.nodes.path_publisher import main

sys.exit(main())
