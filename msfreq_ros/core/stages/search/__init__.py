"""What is in this stretch of samples that nobody follows yet?"""
