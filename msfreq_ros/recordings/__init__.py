"""Bags, tables and WAV files, as blocks of samples. Needs no ROS."""
