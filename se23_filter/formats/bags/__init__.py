"""ROS 1 bags and rosbag2, read without ROS."""
