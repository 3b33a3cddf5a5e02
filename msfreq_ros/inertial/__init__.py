"""What is particular to an accelerometer: gravity, its unit, and which way is up."""
