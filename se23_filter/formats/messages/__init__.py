"""ROS messages as filter inputs. Duck-typed, so live topics and bags share every line."""
