"""The quarter's experience: exits, loss ratios, the run-off of earlier reserves, and profit."""
