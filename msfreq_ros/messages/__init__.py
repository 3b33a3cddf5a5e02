"""Turn serialised messages into timed samples, for the node and the bag reader. Needs no ROS."""
