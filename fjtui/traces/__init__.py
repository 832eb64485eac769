"""Files in, workloads out: tables and Spark event logs."""
