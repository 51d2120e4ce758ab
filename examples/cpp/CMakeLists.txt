cmake_minimum_required(VERSION 3.16)
project(replay CXX)

find_package(cairn 0.1 REQUIRED)
foreach(example methods replay)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE cairn::cairn)
endforeach()
