"""From serialised messages to timed samples. The node and the bag reader share it; no ROS."""
