"""The two estimators of the paper by Vediakova et al., as they are published."""
