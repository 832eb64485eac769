"""What a workload looks like: its figures, the laws that fit it, and the assumptions it breaks."""
