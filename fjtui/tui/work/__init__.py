"""What runs in the background processes. Nothing here imports Textual."""
