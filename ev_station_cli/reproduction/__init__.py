"""The experiments of arXiv:1705.02116 run again, and a verdict on each of its claims."""
