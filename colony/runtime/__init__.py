"""What drives the steps: the schedulers, and Ray."""
