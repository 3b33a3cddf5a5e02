# find_package(msfreq_ros) defines the target msfreq_ros::headers.
include(CMakeFindDependencyMacro)
find_dependency(std_msgs)

if(NOT TARGET msfreq_ros::headers)
  # This file is in share/msfreq_ros/cmake. With --symlink-install it is a link into the sources,
  # so the path is shortened as text, and the link is not followed.
  get_filename_component(_msfreq_ros_prefix "${CMAKE_CURRENT_LIST_DIR}/../../.." ABSOLUTE)
  add_library(msfreq_ros::headers INTERFACE IMPORTED)
  set_target_properties(msfreq_ros::headers PROPERTIES
    INTERFACE_INCLUDE_DIRECTORIES "${_msfreq_ros_prefix}/include"
    INTERFACE_COMPILE_FEATURES cxx_std_17
    INTERFACE_LINK_LIBRARIES std_msgs::std_msgs__rosidl_generator_cpp)
  unset(_msfreq_ros_prefix)
endif()

# For ament_target_dependencies.
set(msfreq_ros_TARGETS msfreq_ros::headers)
