import sys

from msfreq_ros.cli.main import main

sys.exit(main())
