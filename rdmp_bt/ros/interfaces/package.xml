<?xml version="1.0"?>
<package format="3">
  <name>rdmp_bt_interfaces</name>
  <version>1.0.0</version>
  <description>The action that `rdmp-bt ros` serves.</description>
  <!-- ROS builds no package without these two. -->
  <maintainer email="none@example.invalid">rdmp-bt</maintainer>
  <license>As rdmp-bt</license>

  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>action_msgs</depend>
  <exec_depend>rosidl_default_runtime</exec_depend>
  <member_of_group>rosidl_interface_packages</member_of_group>

  <export>
    <build_type>ament_cmake</build_type>
  </export>
</package>
