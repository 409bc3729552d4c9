"""What runs on the device in a fit: the steps, and the one loop that holds the objective."""
