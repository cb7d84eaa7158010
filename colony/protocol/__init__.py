"""Messages, orders and jobs: pure, and shared by the coordinator and the cluster actors."""
