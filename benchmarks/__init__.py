"""Speed and accuracy, measured beside other programs."""
