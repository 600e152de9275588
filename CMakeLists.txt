cmake_minimum_required(VERSION 3.21)
project(wec_nodes C CXX)

option(WEC_PIP "Set by setup.py, which installs the Python sources itself" OFF)

find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(builtin_interfaces REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg srv/*.srv)
rosidl_generate_interfaces(${PROJECT_NAME} ${interfaces} DEPENDENCIES builtin_interfaces std_msgs)

# The ROS wheels export include folders of the machine that built them, which CMake refuses.
get_directory_property(python_targets IMPORTED_TARGETS)
list(FILTER python_targets INCLUDE REGEX "__rosidl_generator_py$")
foreach(target IN LISTS python_targets)
  set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "")
endforeach()

# rosidl has claimed the Python package for the messages, so ament_python_install_package() cannot be used.
set(python_package ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
if(NOT WEC_PIP)
  install(DIRECTORY wec_nodes/ DESTINATION ${python_package}
    FILES_MATCHING PATTERN "*.py" PATTERN "*.jinja" PATTERN "*.html" PATTERN "*.js" PATTERN "py.typed"
    PATTERN msg EXCLUDE PATTERN srv EXCLUDE PATTERN __pycache__ EXCLUDE)
  install(PROGRAMS scripts/wec DESTINATION bin)
endif()
install(DIRECTORY config DESTINATION ${python_package})
# Bags carry the definitions, and must be readable where there is no ament index.
install(DIRECTORY msg/ DESTINATION ${python_package}/config/msg)
install(DIRECTORY launch DESTINATION share/${PROJECT_NAME} PATTERN __pycache__ EXCLUDE)
install(PROGRAMS scripts/node scripts/wec DESTINATION lib/${PROJECT_NAME})

ament_export_dependencies(rosidl_default_runtime)
ament_package()
