<?xml version="1.0"?>
<!-- A made-up arm of seven joints, to try `robot.description` with. It is no real robot. -->
<robot name="seven-joint arm">
  <link name="base_link">
    <collision>
      <origin xyz="0 0 0.08"/>
      <geometry><cylinder radius="0.075" length="0.16"/></geometry>
    </collision>
  </link>

  <joint name="joint_1" type="revolute">
    <parent link="base_link"/>
    <child link="shoulder"/>
    <origin xyz="0 0 0.16"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.967" upper="2.967" velocity="1.57" effort="90"/>
  </joint>
  <link name="shoulder">
    <inertial>
      <origin xyz="0 0 0.08"/>
      <mass value="3.5"/>
      <inertia ixx="0.011" iyy="0.011" izz="0.0063" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.08"/>
      <geometry><cylinder radius="0.06" length="0.16"/></geometry>
    </collision>
  </link>

  <joint name="joint_2" type="revolute">
    <parent link="shoulder"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 0.16"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.094" upper="2.094" velocity="1.57" effort="90"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="3.5"/>
      <inertia ixx="0.014" iyy="0.014" izz="0.0053" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.055" length="0.2"/></geometry>
    </collision>
    <collision>
      <geometry><sphere radius="0.065"/></geometry>
    </collision>
  </link>

  <joint name="joint_3" type="revolute">
    <parent link="upper_arm"/>
    <child link="elbow"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.967" upper="2.967" velocity="1.75" effort="60"/>
  </joint>
  <link name="elbow">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="3"/>
      <inertia ixx="0.012" iyy="0.012" izz="0.0038" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.05" length="0.2"/></geometry>
    </collision>
  </link>

  <joint name="joint_4" type="revolute">
    <parent link="elbow"/>
    <child link="forearm"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.618" upper="2.618" velocity="1.75" effort="60"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="2.5"/>
      <inertia ixx="0.0096" iyy="0.0096" izz="0.0025" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.045" length="0.2"/></geometry>
    </collision>
    <collision>
      <geometry><sphere radius="0.055"/></geometry>
    </collision>
  </link>

  <joint name="joint_5" type="revolute">
    <parent link="forearm"/>
    <child link="wrist_1"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 0 1"/>
    <limit lower="-2.967" upper="2.967" velocity="2.44" effort="20"/>
  </joint>
  <link name="wrist_1">
    <inertial>
      <origin xyz="0 0 0.1"/>
      <mass value="1.5"/>
      <inertia ixx="0.0056" iyy="0.0056" izz="0.0012" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.1"/>
      <geometry><cylinder radius="0.04" length="0.2"/></geometry>
    </collision>
  </link>

  <joint name="joint_6" type="revolute">
    <parent link="wrist_1"/>
    <child link="wrist_2"/>
    <origin xyz="0 0 0.2"/>
    <axis xyz="0 1 0"/>
    <limit lower="-2.182" upper="2.182" velocity="3.14" effort="20"/>
  </joint>
  <link name="wrist_2">
    <inertial>
      <origin xyz="0 0 0.035"/>
      <mass value="1.2"/>
      <inertia ixx="0.00097" iyy="0.00097" izz="0.00096" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.035"/>
      <geometry><cylinder radius="0.04" length="0.07"/></geometry>
    </collision>
    <collision>
      <geometry><sphere radius="0.05"/></geometry>
    </collision>
  </link>

  <joint name="joint_7" type="revolute">
    <parent link="wrist_2"/>
    <child link="wrist_3"/>
    <origin xyz="0 0 0.07"/>
    <axis xyz="0 0 1"/>
    <limit lower="-4.712" upper="4.712" velocity="3.14" effort="10"/>
  </joint>
  <link name="wrist_3">
    <inertial>
      <origin xyz="0 0 0.02"/>
      <mass value="0.4"/>
      <inertia ixx="0.00016" iyy="0.00016" izz="0.0002" ixy="0" ixz="0" iyz="0"/>
    </inertial>
    <collision>
      <origin xyz="0 0 0.02"/>
      <geometry><cylinder radius="0.032" length="0.04"/></geometry>
    </collision>
  </link>

  <joint name="flange_joint" type="fixed">
    <parent link="wrist_3"/>
    <child link="tool0"/>
    <origin xyz="0 0 0.04" rpy="0 0 3.141592653589793"/>
  </joint>
  <link name="tool0"/>
</robot>
