"""The posterior: its coordinates, NUTS and the verdict on the draws."""
