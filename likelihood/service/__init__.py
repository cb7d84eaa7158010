"""The shared likelihood service: it holds the data and counts every evaluation."""
