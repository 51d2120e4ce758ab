"""A ROS 2 node that takes the place of nav2_amcl."""
