"""Read files into workloads: tables, histograms, distributed traces and Spark event logs."""
