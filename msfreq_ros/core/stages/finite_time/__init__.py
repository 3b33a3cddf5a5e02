"""The paper: its equations, on a stream, and their tuning."""
