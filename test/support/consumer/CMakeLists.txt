# A package that uses the installed headers, with the lines that the manual gives.
cmake_minimum_required(VERSION 3.16)
project(consumer)
set(CMAKE_CXX_STANDARD 14)  # the target must raise it

find_package(msfreq_ros REQUIRED)
add_executable(consumer main.cpp)
target_link_libraries(consumer PUBLIC msfreq_ros::headers)
