cmake_minimum_required(VERSION 3.16)
project(replay CXX)

find_package(cairn 0.1 REQUIRED)
add_executable(replay replay.cpp)
target_link_libraries(replay PRIVATE cairn::cairn)
