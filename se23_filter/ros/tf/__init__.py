"""The filter's part in the robot's TF tree."""
