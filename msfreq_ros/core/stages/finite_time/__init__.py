"""The paper's estimators: their equations, their use on a stream, and their default gains."""
