"""Read bags, tables and other recordings as blocks of samples. This needs no ROS."""
