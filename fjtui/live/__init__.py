"""The paper's experiment on a real Spark."""
