"""What drives the steps: messages, Ray actors, the inline scheduler and checkpoints."""
