# The ROS package as part of the whole build, for a plain `colcon build`. setup.py installs the node alone, beside a Cairn
# from pip.
project(cairn_ros NONE)
find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)

ament_python_install_package(cairn_ros)
install(DIRECTORY ../python/cairn DESTINATION ${PYTHON_INSTALL_DIR} PATTERN __pycache__ EXCLUDE)
install(TARGETS _core LIBRARY DESTINATION ${PYTHON_INSTALL_DIR}/cairn)
file(CONFIGURE OUTPUT amcl CONTENT "#!${Python3_EXECUTABLE}\nfrom cairn_ros.node import main\n\nmain()\n")
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/amcl DESTINATION lib/cairn_ros)
install(DIRECTORY launch rviz DESTINATION share/cairn_ros PATTERN __pycache__ EXCLUDE)
ament_package()
