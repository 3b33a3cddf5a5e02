"""What is no line: a sea, or a cluster of motors."""
