"""The paper's four experiments, and the two methods that it compares with."""
